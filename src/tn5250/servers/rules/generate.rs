//! Random passwords that fit a host's rules.

use std::collections::BTreeSet;

use zeroize::Zeroizing;

use super::{Class, PasswordRules, longest};
use crate::tn5250::{Invalid, Profile};

const UPPER: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const LOWER: &str = "abcdefghijklmnopqrstuvwxyz";
const DIGITS: &str = "0123456789";
/// They are the same in every code page. Those after the first five are used only if a rule
/// asks for many. There is no blank, quote or colon, which separates an additional factor.
const SPECIALS: &str = "_-+=.%&,/?<>";
/// The last three differ between code pages, so they too are used only if a rule needs them.
const NAME_SPECIALS: &str = "_$#@";
/// How often one length is tried, and all of them together.
const DRAWS: usize = 50;
const MOST_DRAWS: usize = 1000;
/// The search for an order of classes gives up after this many dead ends.
const MOST_DEAD_ENDS: usize = 20_000;

/// Gives a number below the one that it is given.
type Random<'a> = &'a mut dyn FnMut(usize) -> usize;

impl PasswordRules {
    /// `random` must be fit for secrets. `old` is the present password, if it is known.
    pub fn generate(
        &self,
        profile: &Profile,
        old: Option<&str>,
        random: Random,
    ) -> Result<Zeroizing<String>, Invalid> {
        let old = old.and_then(|old| self.level.normalise(old).ok());
        let old = old.as_deref().map(String::as_str);
        let max = self.max_length.min(longest(self.level));
        let best = self.length.max(self.min_length).min(max);
        let lengths = (self.min_length.max(1)..=best).rev().chain(best + 1..=max);
        // A longer password is worth more than caution, so each length is tried both ways.
        let choices = [self.cautious(), self.clone()];
        let (mut dead_ends, mut draws) = (0, 0..MOST_DRAWS);
        for length in lengths {
            for rules in &choices {
                for _ in draws.by_ref().take(DRAWS) {
                    let Some(order) = rules.order(length, &mut dead_ends, random) else {
                        break;
                    };
                    let drawn = rules.fill(&order, old, random);
                    if let Some(fit) = drawn.filter(|new| rules.check(new, profile, old).is_ok()) {
                        return Ok(fit);
                    }
                }
            }
        }
        Err(Invalid(
            "no password fits all of the host's rules; check QPWDRULES for rules that contradict each other".into(),
        ))
    }

    /// These rules with the ones that hosts often have, for what could not be read.
    fn cautious(&self) -> Self {
        let mut rules = self.clone();
        let has_case = !self.level.is_like_a_name();
        let letters = self.classes[Class::Letter as usize];
        for (class, wanted) in [
            (Class::Digit, 2),
            (Class::Special, 2 * usize::from(has_case)),
        ] {
            let limits = rules.limits(class);
            limits.min = limits.min.max(wanted.min(limits.max.unwrap_or(wanted)));
            limits.not_first |= !letters.not_first;
            limits.not_last |= !letters.not_last;
            limits.not_adjacent = true;
        }
        rules.mixed_case = rules.mixed_case.max(has_case.into());
        (rules.no_repeat, rules.no_same_position, rules.without_name) = (true, true, true);
        rules
    }

    fn alphabet(&self, class: Class) -> Vec<char> {
        let has_case = !self.level.is_like_a_name();
        let wanted = self.fewest(Class::Special);
        let (all, most) = match class {
            Class::Letter if has_case => ([UPPER, LOWER], usize::MAX),
            Class::Letter => ([UPPER, ""], usize::MAX),
            Class::Digit => ([DIGITS, ""], usize::MAX),
            Class::Special if has_case => ([SPECIALS, ""], (wanted + 1).max(5)),
            Class::Special if wanted == 0 => (["_", ""], 1),
            Class::Special => ([NAME_SPECIALS, ""], wanted),
        };
        let all = all.into_iter().flat_map(str::chars);
        let allowed = all.filter(|&c| !self.forbidden.contains(c));
        allowed.take(most).collect()
    }

    /// How many of a class are needed, by its own rule or by another.
    fn fewest(&self, class: Class) -> usize {
        let limits = self.classes[class as usize];
        // Without lower case, three kinds are a letter, a digit and a special character.
        let needs_all = self.any_three && self.level.is_like_a_name();
        match class {
            Class::Letter => limits.min.max(self.mixed_case.saturating_mul(2)),
            _ => limits.min.max(needs_all.into()),
        }
    }

    /// A class for each place, at random among the orders that the rules allow.
    fn order(&self, length: usize, dead_ends: &mut usize, random: Random) -> Option<Vec<Class>> {
        let sizes = Class::ALL.map(|class| self.alphabet(class).len());
        let most = Class::ALL.map(|class| {
            let size = sizes[class as usize];
            let supply = if self.no_repeat || size == 0 {
                size
            } else {
                length
            };
            supply.min(self.classes[class as usize].max.unwrap_or(length))
        });
        let mut search = Search {
            rules: self,
            length,
            sizes,
            most,
            order: Vec::new(),
            dead_ends: BTreeSet::new(),
        };
        // Rules that contradict each other must not cost this search again at every length.
        let may_fit = most.iter().sum::<usize>() >= length && *dead_ends < 10 * MOST_DEAD_ENDS;
        if may_fit && search.extend([0; 3], random) {
            return Some(search.order);
        }
        *dead_ends += search.dead_ends.len();
        None
    }

    fn fill(
        &self,
        order: &[Class],
        old: Option<&str>,
        random: Random,
    ) -> Option<Zeroizing<String>> {
        // The letters that must have a case are spread at random among the others.
        let letters = order
            .iter()
            .filter(|&&class| class == Class::Letter)
            .count();
        let mut cases = [Some(true), Some(false)].repeat(self.mixed_case);
        cases.resize(letters, None);
        let mut password = Zeroizing::new(String::with_capacity(order.len()));
        let mut old = old.unwrap_or_default().chars();
        for &class in order {
            let upper = (class == Class::Letter).then(|| cases.swap_remove(random(cases.len())));
            let before = old.next();
            let mut choices = self.alphabet(class);
            choices.retain(|&c| {
                upper
                    .flatten()
                    .is_none_or(|upper| upper == c.is_uppercase())
                    && !(self.no_repeat && password.contains(c))
                    && !(self.no_repeat_in_a_row && password.ends_with(c))
                    && !(self.no_same_position && before == Some(c))
            });
            password.push(*choices.get(random(choices.len().max(1)))?);
        }
        Some(password)
    }
}

struct Search<'a> {
    rules: &'a PasswordRules,
    length: usize,
    /// How many characters each class has, and the most places that it may take.
    sizes: [usize; 3],
    most: [usize; 3],
    order: Vec<Class>,
    dead_ends: BTreeSet<([usize; 3], Option<Class>)>,
}

impl Search<'_> {
    /// Adds the rest of the order, or leaves it as it was. `counts` says what it has so far.
    fn extend(&mut self, counts: [usize; 3], random: Random) -> bool {
        let (left, last) = (self.length - self.order.len(), self.order.last().copied());
        let lacks = |class| {
            self.rules
                .fewest(class)
                .saturating_sub(counts[class as usize])
        };
        if Class::ALL
            .into_iter()
            .map(lacks)
            .fold(0, usize::saturating_add)
            > left
        {
            return false;
        }
        if left == 0 {
            return true;
        }
        if self.dead_ends.len() > MOST_DEAD_ENDS || self.dead_ends.contains(&(counts, last)) {
            return false;
        }
        let mut weights = Class::ALL.map(|class| {
            let (index, limits) = (class as usize, self.rules.classes[class as usize]);
            let as_in_a_name = self.rules.level.is_like_a_name() && class != Class::Letter;
            let is_barred = counts[index] >= self.most[index]
                || last.is_none() && (limits.not_first || as_in_a_name)
                || left == 1 && limits.not_last
                || last == Some(class) && limits.not_adjacent;
            if is_barred { 0 } else { self.sizes[index] }
        });
        while let total @ 1.. = weights.iter().sum() {
            let drawn = random(total);
            let index = usize::from(drawn >= weights[0]) + usize::from(drawn >= total - weights[2]);
            let mut more = counts;
            more[index] += 1;
            self.order.push(Class::ALL[index]);
            if self.extend(more, random) {
                return true;
            }
            self.order.pop();
            weights[index] = 0;
        }
        self.dead_ends.insert((counts, last));
        false
    }
}
