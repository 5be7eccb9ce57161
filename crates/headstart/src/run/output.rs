//! What a trial prints. It comes through a pipe, so that neither a full disk nor a removed log folder can lose a result.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The end of an output that is kept in memory.
const TAIL_BYTES: usize = 1 << 16;
/// A pipe that something left running by the trial keeps open is taken as read once it was found empty so often.
const IDLE_LOOKS: usize = 100;

#[derive(Default)]
struct State {
    tail: VecDeque<u8>,
    /// What has not been taken as lines yet, if anyone wants those.
    unread: Option<Vec<u8>>,
    /// Whether the reader waits for more, and whether there can be no more.
    is_waiting: bool,
    is_closed: bool,
}

fn locked(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Copies `pipe` to `log` as far as that can be written, and keeps its end in `state`.
fn copy(mut pipe: impl Read, mut log: File, state: &Mutex<State>) {
    let mut buffer = [0; 1 << 13];
    loop {
        locked(state).is_waiting = true;
        let bytes = match pipe.read(&mut buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            Ok(0) | Err(_) => break,
            Ok(count) => &buffer[..count],
        };
        let mut state = locked(state);
        state.is_waiting = false;
        state.tail.extend(bytes);
        state.unread.iter_mut().for_each(|unread| unread.extend(bytes));
        let excess = state.tail.len().saturating_sub(TAIL_BYTES);
        state.tail.drain(..excess);
        drop(state);
        log.write_all(bytes).ok();
    }
    locked(state).is_closed = true;
}

/// A trial's standard output or standard error.
pub struct Output {
    state: Arc<Mutex<State>>,
    idle_looks: usize,
}

impl Output {
    /// An output that is copied to `log`, and the end of its pipe that the trial writes.
    pub fn copied_to(log: File, is_followed: bool) -> std::io::Result<(Self, std::io::PipeWriter)> {
        let (reader, writer) = std::io::pipe()?;
        let state = Arc::new(Mutex::new(State { unread: is_followed.then(Vec::new), ..State::default() }));
        let shared = Arc::clone(&state);
        std::thread::Builder::new().stack_size(1 << 17).spawn(move || copy(reader, log, &shared))?;
        Ok((Self { state, idle_looks: 0 }, writer))
    }

    /// Whether all that an ended trial printed has been read. It is meant to be asked again and again, with pauses.
    pub fn is_read(&mut self) -> bool {
        let state = locked(&self.state);
        self.idle_looks += usize::from(state.is_waiting);
        state.is_closed || self.idle_looks > IDLE_LOOKS
    }

    /// The whole lines of a followed output that have come since the last call. Once it `has_ended`, any rest is one too.
    pub fn new_lines(&self, has_ended: bool) -> String {
        let mut state = locked(&self.state);
        let Some(unread) = &mut state.unread else { return String::new() };
        let after_last_line = unread.iter().rposition(|byte| b"\n\r".contains(byte)).map_or(0, |end| end + 1);
        let is_overlong = unread.len() - after_last_line > TAIL_BYTES;
        let rest = unread.split_off(if has_ended || is_overlong { unread.len() } else { after_last_line });
        String::from_utf8_lossy(&std::mem::replace(unread, rest)).into_owned()
    }

    /// Its end, as text.
    pub fn tail(&self) -> String {
        String::from_utf8_lossy(locked(&self.state).tail.make_contiguous()).into_owned()
    }
}
