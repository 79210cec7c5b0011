//! `cargo bench [-- PART...]` measures the packaged binary. `docs/performance.md` gives the method.

mod clients;
mod crowd;
mod process;
mod rig;

use std::io::Write;
use std::time::Duration;

use anyhow::{Result, ensure};
use flate2::{Compression, write::GzEncoder};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::time::{Instant, sleep};

use crate::clients::Way;
use crate::crowd::{Crowd, Pace, Tally};
use crate::rig::Rig;

const PARTS: [&str; 5] = ["speed", "memory", "script", "scale", "storm"];
const ROUNDS: usize = 5;
/// Long enough for recordings to reach the database, so that their cost is counted.
const SETTLE: Duration = Duration::from_millis(2500);

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(
        Resource::Nofile,
        Rlimit {
            current: maximum,
            maximum,
        },
    )?;
    let mut parts: Vec<_> = std::env::args()
        .skip(1)
        .filter(|part| !part.starts_with('-'))
        .collect();
    if parts.is_empty() {
        parts = PARTS.map(String::from).into();
    }
    for part in parts {
        println!("\n{part}");
        match part.as_str() {
            "speed" => speed().await,
            "memory" => memory().await,
            "script" => script().await,
            "scale" => scale().await,
            "storm" => storm().await,
            _ => anyhow::bail!("the parts are {}", PARTS.join(", ")),
        }?;
    }
    Ok(())
}

/// Enter after Enter. The ways take turns, so that all meet the same machine.
async fn speed() -> Result<()> {
    let rig = Rig::start().await?;
    let (relay, relayed) = rig.start_websockify().await?;
    let ways = [
        ("direct", rig.direct(), None),
        ("websockify", relayed, Some(&relay)),
        ("browser", rig.browser().await?, Some(&rig.gateway)),
        ("SSH", rig.ssh(), Some(&rig.gateway)),
    ];
    for sessions in [1, 50] {
        let mut rounds = Vec::new();
        for (_, way, _) in &ways {
            rounds.push((
                Crowd::gather(way, sessions).await?,
                Tally::default(),
                Vec::new(),
            ));
        }
        for _ in 0..ROUNDS {
            for ((_, _, server), (crowd, all, cpu)) in ways.iter().zip(&mut rounds) {
                let cpu_so_far = || server.map_or(Ok(Duration::ZERO), |server| server.cpu());
                let before = cpu_so_far()?;
                let tally = crowd.work(Pace::flat_out(Duration::from_secs(2))).await?;
                sleep(if server.is_some() {
                    SETTLE
                } else {
                    Duration::ZERO
                })
                .await;
                cpu.push(micros(cpu_so_far()? - before) / tally.screens());
                all.add(tally);
            }
        }
        let mut figures = Vec::new();
        for ((name, ..), (crowd, mut all, mut cpu)) in ways.iter().zip(rounds) {
            crowd.leave().await;
            cpu.sort_by(f64::total_cmp);
            let (median, p99) = (micros(all.percentile(50)), micros(all.percentile(99)));
            let bytes = all.bytes as f64 / all.screens();
            println!(
                "  {sessions:>2} x {name:<10}  CPU {:>5.1} µs ({:.1} to {:.1})  median {median:>5.0} µs  p99 {p99:>5.0} µs  {bytes:.0} bytes",
                cpu[ROUNDS / 2],
                cpu[0],
                cpu[ROUNDS - 1],
            );
            figures.push((cpu[ROUNDS / 2], median, bytes));
        }
        let (relay, browser, ssh) = (figures[1], figures[2], figures[3]);
        judge("CPU, browser / websockify", browser.0 / relay.0, 1.0);
        judge("CPU, SSH / websockify", ssh.0 / relay.0, 1.5);
        judge("median, browser / websockify", browser.1 / relay.1, 1.0);
        judge("median, SSH / websockify", ssh.1 / relay.1, 1.0);
        judge("bytes to the browser for a screen", browser.2, 1400.0);
    }
    Ok(())
}

/// 1,000 sessions that have each shown 20 screens, and then lie idle.
async fn memory() -> Result<()> {
    const SESSIONS: usize = 1000;
    const IDLE: Duration = Duration::from_secs(60);
    for (name, target) in [("browser", 60.0), ("SSH", 140.0)] {
        let (rig, way, empty) = warm_rig(name).await?;
        let crowd = Crowd::gather(&way, SESSIONS).await?;
        crowd
            .work(Pace {
                every: Duration::from_millis(500),
                lasting: Duration::from_secs(10),
            })
            .await?;
        sleep(SETTLE).await;
        judge(
            &format!("KiB for a session, {name}"),
            (rig.gateway.pss_kib()? - empty) / SESSIONS as f64,
            target,
        );

        let before = rig.gateway.cpu()?;
        sleep(IDLE).await;
        let idle = micros(rig.gateway.cpu()? - before) / SESSIONS as f64;
        println!(
            "  {idle:.0} µs of CPU for an idle session's minute; {empty:.0} KiB before the first"
        );
    }
    Ok(())
}

async fn script() -> Result<()> {
    let mut total = 0;
    for script in Rig::start().await?.terminal_scripts().await? {
        let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
        gzip.write_all(script.as_bytes())?;
        total += gzip.finish()?.len();
    }
    ensure!(total > 0, "the terminal page names no script");
    judge(
        "kB of JavaScript, gzipped file by file",
        total as f64 / 1000.0,
        30.0,
    );
    Ok(())
}

/// A screen every five seconds from each session. One that drops ends the run with an error.
async fn scale() -> Result<()> {
    for name in ["browser", "SSH"] {
        let mut figures = Vec::new();
        for sessions in [500, 5000] {
            let (rig, way, empty) = warm_rig(name).await?;
            let crowd = Crowd::gather(&way, sessions).await?;
            sleep(SETTLE).await;
            let before = rig.gateway.cpu()?;
            let mut tally = crowd
                .work(Pace {
                    every: Duration::from_secs(5),
                    lasting: Duration::from_secs(30),
                })
                .await?;
            sleep(SETTLE).await;
            let cpu = micros(rig.gateway.cpu()? - before) / tally.screens();
            let memory = (rig.gateway.pss_kib()? - empty) / sessions as f64;
            let p99 = micros(tally.percentile(99));
            println!(
                "  {sessions:>4} x {name:<7}  none dropped  CPU {cpu:.0} µs a screen  {memory:.1} KiB a session  p99 {p99:.0} µs"
            );
            figures.push((cpu, memory));
        }
        judge("CPU, 5,000 / 500", figures[1].0 / figures[0].0, 1.2);
        judge("memory, 5,000 / 500", figures[1].1 / figures[0].1, 1.2);
    }
    Ok(())
}

/// 500 profiles sign on at the same moment, while 50 sessions each show ten screens a second.
async fn storm() -> Result<()> {
    let rig = Rig::start().await?;
    let newcomers = rig.browsers_of_all_profiles().await?;
    let live = Crowd::gather(&rig.browser().await?, 50).await?;
    let began = Instant::now();
    let mut arrivals = tokio::spawn(async move {
        let crowd = Crowd::of(newcomers.iter(), newcomers.len()).await?;
        anyhow::Ok((crowd, began.elapsed()))
    });
    let mut tally = Tally::default();
    while !arrivals.is_finished() {
        tally.add(
            live.work(Pace {
                every: Duration::from_millis(100),
                lasting: Duration::from_millis(500),
            })
            .await?,
        );
    }
    let (_signed_on, took) = (&mut arrivals).await??;
    println!(
        "  all {} signed on in {:.1} s",
        rig::PROFILES,
        took.as_secs_f64()
    );
    judge(
        "live sessions' p99 in ms",
        micros(tally.percentile(99)) / 1000.0,
        50.0,
    );
    Ok(())
}

/// A new gateway that has served one session, and its memory then.
async fn warm_rig(way: &str) -> Result<(Rig, Way, f64)> {
    let rig = Rig::start().await?;
    let way = if way == "SSH" {
        rig.ssh()
    } else {
        rig.browser().await?
    };
    let first = Crowd::gather(&way, 1).await?;
    first
        .work(Pace {
            every: Duration::from_millis(10),
            lasting: Duration::from_millis(200),
        })
        .await?;
    first.leave().await;
    sleep(SETTLE).await;
    let empty = rig.gateway.pss_kib()?;
    Ok((rig, way, empty))
}

fn judge(measure: &str, figure: f64, target: f64) {
    let verdict = if figure <= target {
        "reached"
    } else {
        "MISSED"
    };
    println!("  {measure:<40} {figure:>8.2}   at most {target:<6} {verdict}");
}

fn micros(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}
