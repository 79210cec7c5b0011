//! Sends a job to port 9100 of a printer.
//!
//! That port has no protocol. All that can be known is how many bytes the printer's TCP has taken,
//! and whether it closes the connection once the gateway has closed its own half.

use std::io::{self, ErrorKind};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use super::{Outcome, backlog};

const CONNECT_LIMIT: Duration = Duration::from_secs(10);
/// The time that a printer gets to hang up, before a job and again before the job's end is marked.
const PAUSE: Duration = Duration::from_millis(300);
const PROMPT_RESET: Duration = Duration::from_secs(2);
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// A printer that takes nothing for this long is shown as stalled.
const STALLED_AFTER: Duration = Duration::from_secs(15);
/// A printer that is out of paper stops reading, and starting over would print pages twice.
const STALL_LIMIT: Duration = Duration::from_secs(60 * 60);

/// What is known of a printer's habits. Some never close their end.
#[derive(Default, Clone, Copy, PartialEq)]
pub enum Closes {
    #[default]
    Unknown,
    Yes,
    No,
}

/// `stalled` is true while the printer takes nothing. To drop this future resets the connection.
pub async fn send(
    address: (&str, u16),
    bytes: &[u8],
    closes: &mut Closes,
    stalled: &watch::Sender<bool>,
) -> Outcome {
    let stream = match connect(address).await {
        Ok(stream) => stream,
        Err(error) => return Outcome::Unreachable(error),
    };
    let mut transfer = Transfer {
        stream,
        stalled,
        written: 0,
        is_closed: false,
    };
    // A printer that is busy may accept a connection only to end it.
    if let Err(error) = transfer.pause().await {
        return Outcome::Unreachable(error);
    }
    if let Err(error) = transfer.write(bytes).await {
        let has_all = transfer.written == bytes.len() && backlog::of(&transfer.stream).unsent == 0;
        return match error.kind() {
            // It had closed the connection before the first byte came.
            ErrorKind::BrokenPipe if transfer.taken() == 0 => Outcome::Unreachable(error),
            ErrorKind::ConnectionReset | ErrorKind::BrokenPipe if has_all => Outcome::InDoubt,
            _ => Outcome::Broken(error),
        };
    }
    let ended = Instant::now();
    match transfer.finish(*closes).await {
        Ok(true) => {
            *closes = Closes::Yes;
            Outcome::Confirmed
        }
        Ok(false) => {
            *closes = Closes::No;
            tokio::spawn(keep_open(transfer.stream));
            Outcome::Unconfirmed("did not close the connection")
        }
        // Some printers end every job so. A later reset may mean that it was dropped unread.
        Err(_) if ended.elapsed() < PROMPT_RESET => Outcome::Unconfirmed("reset the connection"),
        Err(_) => Outcome::InDoubt,
    }
}

async fn connect(address: (&str, u16)) -> io::Result<TcpStream> {
    let stream = timeout(CONNECT_LIMIT, TcpStream::connect(address)).await??;
    let socket = SockRef::from(&stream);
    // Otherwise the system would go on sending a job that has been given up.
    socket.set_linger(Some(Duration::ZERO))?;
    let probes = socket2::TcpKeepalive::new().with_time(Duration::from_secs(60));
    socket.set_tcp_keepalive(&probes)?;
    Ok(stream)
}

/// Status that came after the gateway had gone would be answered with a reset, at which a printer
/// drops what it has not read yet.
async fn keep_open(mut stream: TcpStream) {
    let _ = timeout(
        STALL_LIMIT,
        tokio::io::copy(&mut stream, &mut tokio::io::sink()),
    )
    .await;
}

struct Transfer<'a> {
    stream: TcpStream,
    stalled: &'a watch::Sender<bool>,
    written: usize,
    /// The printer has closed its half.
    is_closed: bool,
}

impl Transfer<'_> {
    /// Ends when the printer has taken every byte.
    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (mut taken, mut since) = (0, Instant::now());
        while taken < bytes.len() {
            let rest = &bytes[self.written..];
            tokio::select! {
                Ok(()) = self.stream.writable(), if !rest.is_empty() => match self.stream.try_write(rest) {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                    count => self.written += count?,
                },
                () = sleep(LOOK_EVERY) => {}
            }
            self.listen()?;
            if self.taken() > taken {
                (taken, since) = (self.taken(), Instant::now());
            }
            if since.elapsed() > STALL_LIMIT {
                return Err(io::Error::other("it took nothing for an hour"));
            }
            self.show(since.elapsed() > STALLED_AFTER);
        }
        // A printer that hangs up now cannot know that it has the whole job.
        self.pause().await
    }

    /// Marks the job's end, and returns whether the printer closes the connection.
    async fn finish(&mut self, closes: Closes) -> io::Result<bool> {
        SockRef::from(&self.stream).set_linger(None)?;
        if self.is_closed {
            return Ok(true);
        }
        self.stream.shutdown().await?;
        let limit = match closes {
            Closes::Yes => STALL_LIMIT,
            Closes::Unknown => Duration::from_secs(120),
            Closes::No => STALLED_AFTER,
        };
        let since = Instant::now();
        while !self.is_closed && since.elapsed() < limit {
            self.show(since.elapsed() > STALLED_AFTER);
            sleep(LOOK_EVERY).await;
            self.listen()?;
        }
        Ok(self.is_closed)
    }

    async fn pause(&mut self) -> io::Result<()> {
        sleep(PAUSE).await;
        self.listen()
    }

    /// Reads and drops the status that the printer sends, and fails if the connection has broken.
    fn listen(&mut self) -> io::Result<()> {
        if let Some(error) = self.stream.take_error()? {
            return Err(error);
        }
        match self.stream.try_read(&mut [0; 16 << 10]) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            count => self.is_closed |= count? == 0,
        }
        Ok(())
    }

    fn taken(&self) -> usize {
        self.written
            .saturating_sub(backlog::of(&self.stream).unacknowledged)
    }

    fn show(&self, stalled: bool) {
        self.stalled
            .send_if_modified(|shown| std::mem::replace(shown, stalled) != stalled);
    }
}
