//! Lists, a part at a time.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

/// Which part of a list is wanted.
#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct Search {
    /// Only items that contain this text, in any letter case.
    pub text: String,
    /// How many items to skip.
    pub offset: u32,
    /// How many items to return: 50 unless given, and at most 1,000.
    pub limit: u32,
}

impl Search {
    pub const MAX_LIMIT: u32 = 1000;

    pub fn size(&self) -> u32 {
        if self.limit == 0 {
            50
        } else {
            self.limit.min(Self::MAX_LIMIT)
        }
    }

    /// For reading the whole of a list.
    pub fn pages() -> Pages {
        Pages(Some(0))
    }

    /// The wanted part of a list that is in memory. `text` gives what is searched in an item.
    pub fn pick<T>(&self, mut all: Vec<T>, text: impl Fn(&T) -> String) -> Page<T> {
        let wanted = self.text.trim().to_lowercase();
        all.retain(|item| text(item).to_lowercase().contains(&wanted));
        let total = all.len() as u64;
        let rest = all.into_iter().skip(self.offset as usize);
        let items = rest.take(self.size() as usize).collect();
        Page { items, total }
    }

    /// The text as a pattern for `lower(...) LIKE lower($n) ESCAPE '!'`.
    pub fn pattern(&self) -> String {
        let literal = self
            .text
            .trim()
            .replace('!', "!!")
            .replace('%', "!%")
            .replace('_', "!_");
        format!("%{literal}%")
    }
}

/// Where the next page of a list starts, until the last has been taken.
pub struct Pages(Option<u32>);

impl Pages {
    pub fn wanted(&self) -> Option<Search> {
        Some(Search {
            text: String::new(),
            offset: self.0?,
            limit: Search::MAX_LIMIT,
        })
    }

    pub fn take<T>(&mut self, page: Page<T>) -> Vec<T> {
        let next = self.0.map(|offset| offset + Search::MAX_LIMIT);
        self.0 = next.filter(|&offset| u64::from(offset) < page.total);
        page.items
    }
}

/// Part of a list.
#[derive(Debug, Serialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// How many items match, on all pages.
    pub total: u64,
}

impl<T> Page<T> {
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page {
            items: self.items.into_iter().map(convert).collect(),
            total: self.total,
        }
    }

    pub fn try_map<U, E>(self, convert: impl FnMut(T) -> Result<U, E>) -> Result<Page<U>, E> {
        let items = self
            .items
            .into_iter()
            .map(convert)
            .collect::<Result<_, E>>()?;
        Ok(Page {
            items,
            total: self.total,
        })
    }
}
