//! What a user may open or resume, and when there is no need to ask which.

use super::caller::Caller;
use super::outcome::Failure;
use super::text;
use crate::broker::{Grant, LiveSession};
use crate::model::{Name, Time};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Menu {
    IfNeeded,
    Always,
}

/// Held sessions, then new ones, then sessions that are open elsewhere.
pub struct Choices(Vec<Choice>);

#[derive(Clone)]
pub enum Choice {
    Resume(LiveSession),
    Open(Grant),
}

impl Choices {
    pub async fn of(caller: &Caller, with_sessions: bool) -> Result<Self, Failure> {
        let grants = caller.grants(caller.host.as_deref()).await?;
        let mut sessions = Vec::new();
        if with_sessions {
            sessions = caller.sessions.own_sessions(&caller.identity).await?;
            // The grants are those of the named profile, however it was spelt.
            let has_profile = |name: &str| grants.iter().any(|grant| grant.profile == name);
            sessions.retain(|session| {
                Name::picks(caller.host.as_deref(), &session.host)
                    && (caller.profile.is_none() || has_profile(&session.profile))
            });
        }
        let (held, elsewhere): (Vec<_>, Vec<_>) =
            sessions.into_iter().partition(LiveSession::awaits_its_user);
        let held = held.into_iter().map(Choice::Resume);
        let elsewhere = elsewhere.into_iter().map(Choice::Resume);
        Ok(Self(
            held.chain(grants.into_iter().map(Choice::Open))
                .chain(elsewhere)
                .collect(),
        ))
    }

    /// Where there is one host: the only session held on it, or with none held, the only profile.
    pub fn obvious(&self) -> Option<&Choice> {
        let first = self.0.first()?;
        let count = |test: fn(&Choice) -> bool| self.0.iter().filter(|choice| test(choice)).count();
        let rivals = if first.is_held() {
            count(Choice::is_held)
        } else {
            count(|choice| matches!(choice, Choice::Open(_)))
        };
        (rivals == 1 && self.0.iter().all(|choice| choice.host() == first.host())).then_some(first)
    }

    pub fn get(&self, index: usize) -> Option<&Choice> {
        self.0.get(index)
    }

    /// A session has the label of the grants for its host.
    fn label(&self, choice: &Choice) -> String {
        let label = self.0.iter().find_map(|other| match other {
            Choice::Open(grant) if grant.host == choice.host() => grant.label.as_ref(),
            _ => None,
        });
        label
            .map(|label| format!("[{}]", label.text))
            .unwrap_or_default()
    }

    /// A numbered line for each.
    pub fn lines(&self) -> Vec<String> {
        let digits = self.0.len().to_string().len();
        let rows = self.0.iter().zip(1..).map(|(choice, number)| {
            [
                format!("{number:>digits$}"),
                choice.host().into(),
                self.label(choice),
                choice.profile().into(),
                choice.remark(),
            ]
        });
        text::table(&rows.collect::<Vec<_>>())
    }

    /// The indexes of those that `typed` could mean: one by its number, those on the host of that
    /// name, or else those that hold the text.
    pub fn matching(&self, typed: &str) -> Vec<usize> {
        let typed = String::from(Name::new(typed));
        if let Ok(number) = typed.parse::<usize>()
            && (1..=self.0.len()).contains(&number)
        {
            return vec![number - 1];
        }
        let indexes = |test: &dyn Fn(&Choice) -> bool| {
            (0..self.0.len())
                .filter(|&index| test(&self.0[index]))
                .collect()
        };
        let named: Vec<usize> = indexes(&|choice| choice.host() == typed);
        if !named.is_empty() {
            return named;
        }
        indexes(&|choice| {
            format!(
                "{} {} {} {}",
                choice.host(),
                choice.profile(),
                choice.remark(),
                self.label(choice)
            )
            .to_lowercase()
            .contains(&typed)
        })
    }
}

impl Choice {
    fn is_held(&self) -> bool {
        matches!(self, Self::Resume(session) if session.awaits_its_user())
    }

    fn host(&self) -> &str {
        match self {
            Self::Resume(session) => &session.host,
            Self::Open(grant) => &grant.host,
        }
    }

    fn profile(&self) -> &str {
        match self {
            Self::Resume(session) => &session.profile,
            Self::Open(grant) => &grant.profile,
        }
    }

    fn remark(&self) -> String {
        match self {
            Self::Open(grant) if grant.description.is_empty() => "New session".into(),
            Self::Open(grant) => format!("New session: {}", grant.description),
            Self::Resume(session) => {
                let device = session.device.as_deref().unwrap_or("the session");
                match session.detached_at {
                    Some(since) => format!("Resume {device}, left {}", ago(since)),
                    None => format!("Take over {device}, open at {}", session.address),
                }
            }
        }
    }
}

fn ago(time: Time) -> String {
    match (Time::now().millis() - time.millis()) / 60_000 {
        ..=0 => "just now".into(),
        minutes => format!("{minutes} min ago"),
    }
}
