//! A server under measurement, as Linux's /proc shows it.

use std::fs::read_to_string;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, kill_process};

/// The unit of the times in /proc, on every architecture.
const TICK: Duration = Duration::from_millis(10);

/// Ended, with its children, when dropped.
pub struct Process(Child);

impl Process {
    pub fn start(command: &mut Command) -> Result<Self> {
        let child = command.stdin(Stdio::null()).spawn();
        Ok(Self(child.with_context(|| {
            format!("cannot run {:?}", command.get_program())
        })?))
    }

    /// User and system time, with that of its children: websockify has one for each connection.
    pub fn cpu(&self) -> Result<Duration> {
        let mut ticks = 0;
        for id in self.family()? {
            let stat = read_to_string(format!("/proc/{id}/stat"))?;
            let after_name = stat.rsplit(')').next().unwrap_or_default();
            for time in after_name.split_whitespace().skip(11).take(4) {
                ticks += time.parse::<u32>()?;
            }
        }
        Ok(TICK * ticks)
    }

    pub fn pss_kib(&self) -> Result<f64> {
        let totals = read_to_string(format!("/proc/{}/smaps_rollup", self.0.id()))?;
        let line = totals
            .lines()
            .find_map(|line| line.strip_prefix("Pss:"))
            .context("no Pss")?;
        Ok(line.trim_end_matches("kB").trim().parse()?)
    }

    fn family(&self) -> Result<Vec<i32>> {
        let id = self.0.id();
        let children = read_to_string(format!("/proc/{id}/task/{id}/children"))?;
        Ok(format!("{children} {id}")
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<_, _>>()?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        for child in self
            .family()
            .unwrap_or_default()
            .into_iter()
            .filter_map(Pid::from_raw)
        {
            let _ = kill_process(child, Signal::KILL);
        }
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
