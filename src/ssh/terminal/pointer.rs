//! Clicks and the wheel as 5250 keys.

use std::time::{Duration, Instant};

use crate::ssh::keys::{Gesture, Mouse};
use crate::tn5250::display::{Aid, Key, MouseAction, MouseButton, MouseEvent, Position};

const DOUBLE_CLICK_TIME: Duration = Duration::from_millis(400);

/// One turn of a wheel or swipe of a touchpad is many reports, and should be one page.
const WHEEL_PAUSE: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Pointer {
    last_press: Option<(MouseButton, Position, Instant)>,
    last_wheel: Option<Instant>,
}

impl Pointer {
    /// `position` is `None` outside the host's screen.
    pub fn key(&mut self, mouse: Mouse, position: Option<Position>, now: Instant) -> Option<Key> {
        let (button, action) = match mouse.gesture {
            Gesture::WheelUp => return self.page(Aid::PageUp, now),
            Gesture::WheelDown => return self.page(Aid::PageDown, now),
            Gesture::Release(button) => (button, MouseAction::Release),
            Gesture::Press(button) => (button, self.press(button, position?, now)),
        };
        Some(Key::Mouse(MouseEvent {
            position: position?,
            button,
            action,
            shift: mouse.shift,
        }))
    }

    fn press(&mut self, button: MouseButton, position: Position, now: Instant) -> MouseAction {
        match self.last_press.take() {
            Some((same, place, time))
                if (same, place) == (button, position) && now - time < DOUBLE_CLICK_TIME =>
            {
                MouseAction::DoubleClick
            }
            _ => {
                self.last_press = Some((button, position, now));
                MouseAction::Press
            }
        }
    }

    fn page(&mut self, aid: Aid, now: Instant) -> Option<Key> {
        if self.last_wheel.is_some_and(|last| now - last < WHEEL_PAUSE) {
            return None;
        }
        self.last_wheel = Some(now);
        Some(Key::Aid(aid))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(gesture: Gesture, milliseconds: &[u64]) -> Vec<String> {
        let (mut pointer, start) = (Pointer::default(), Instant::now());
        let mouse = Mouse {
            gesture,
            shift: false,
            row: 0,
            column: 0,
        };
        let times = milliseconds
            .iter()
            .map(|later| start + Duration::from_millis(*later));
        times
            .filter_map(|now| pointer.key(mouse, Some(Position::new(1, 1)), now))
            .map(Key::name)
            .collect()
    }

    #[test]
    fn a_quick_second_press_is_a_double_click() {
        assert_eq!(
            keys(Gesture::Press(MouseButton::Left), &[0, 200, 300, 900]),
            [
                "left-press@1,1",
                "left-double@1,1",
                "left-press@1,1",
                "left-press@1,1"
            ]
        );
    }

    #[test]
    fn a_burst_of_the_wheel_is_one_page() {
        assert_eq!(
            keys(Gesture::WheelDown, &[0, 10, 20, 30, 500]),
            ["pagedown", "pagedown"]
        );
    }
}
