//! A slow network between two servers on one machine.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

const SOCKET: &str = ".s.PGSQL.5432";

/// Returns a directory whose socket leads to that of the server in `dir`, with this delay each way.
pub fn delayed_socket(dir: &Path, delay: Duration) -> PathBuf {
    let near = dir.join("delayed");
    std::fs::create_dir(&near).unwrap();
    let listener = UnixListener::bind(near.join(SOCKET)).unwrap();
    std::fs::set_permissions(near.join(SOCKET), PermissionsExt::from_mode(0o777)).unwrap();
    let far = dir.join(SOCKET);
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let server = UnixStream::connect(&far).unwrap();
            forward(client.try_clone().unwrap(), server.try_clone().unwrap(), delay);
            forward(server, client, delay);
        }
    });
    near
}

/// Passes each byte on after `delay`, however many are on their way.
fn forward(mut from: UnixStream, mut to: UnixStream, delay: Duration) {
    let (sender, receiver) = channel();
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            sender.send((Instant::now() + delay, buffer[..count].to_vec())).ok();
        }
    });
    std::thread::spawn(move || {
        for (due, bytes) in receiver {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes).ok();
        }
        to.shutdown(Shutdown::Write).ok();
    });
}
