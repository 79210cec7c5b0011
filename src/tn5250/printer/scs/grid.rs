//! Grid lines, which double-byte printers draw.

use super::token::number;
use super::{Rule, RuleStyle};

const HORIZONTAL: u8 = 0x80;
const VERTICAL: u8 = 0x40;

/// The lines of one page.
#[derive(Default, Clone)]
pub struct Grid {
    rules: Vec<Rule>,
    /// Verticals that have begun and not ended.
    open: Vec<Rule>,
}

impl Grid {
    /// Takes `style selection position...`, given with the foot of the line at `y`.
    pub fn draw(&mut self, parameters: &[u8], y: i32) {
        let [style, selection, positions @ ..] = parameters else {
            return self.stop(y);
        };
        let dotted = style & 8 != 0;
        let style = match style & 7 {
            1 => RuleStyle::Thick,
            2 => RuleStyle::Double,
            _ => RuleStyle::Thin,
        };
        let rule = |from, to| Rule {
            from: (from, y),
            to: (to, y),
            style,
            dotted,
        };
        let positions: Vec<i32> = positions.chunks(2).filter_map(|x| number(x, 0)).collect();
        if *selection != HORIZONTAL {
            self.stop(y);
        }
        if selection & VERTICAL != 0 {
            self.open = positions.iter().map(|&x| rule(x, x)).collect();
        }
        if selection & HORIZONTAL != 0
            && let [start, second, others @ ..] = positions.as_slice()
        {
            // Among verticals, the rule spans them all.
            let end = others
                .last()
                .filter(|_| selection & VERTICAL != 0)
                .unwrap_or(second);
            self.rules.push(rule(*start, *end));
        }
    }

    pub fn len(&self) -> usize {
        self.rules.len() + self.open.len()
    }

    /// Every line, those still open ending at `y`.
    pub fn finish(mut self, y: i32) -> Vec<Rule> {
        self.stop(y);
        self.rules
    }

    fn stop(&mut self, y: i32) {
        let begun = self.open.drain(..).filter(|rule| rule.from.1 < y);
        self.rules.extend(begun.map(|rule| Rule {
            to: (rule.to.0, y),
            ..rule
        }));
    }
}
