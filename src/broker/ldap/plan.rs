//! Compares the directory with the gateway's users, and decides what a sync does. It does no I/O.

use std::collections::{HashMap, HashSet};
use std::fmt;

use russh::keys::PublicKey;

use super::account::Account;
use super::reading::Snapshot;
use crate::broker::directory::MOST_SSH_KEYS;
use crate::broker::identity::fingerprint;
use crate::model::{GroupId, Name, Result, UserId};
use crate::store::{GroupRow, Reader, SshKeyRow, Standing, UserRow};

/// Fewer removals than this are never "most of the users".
const FEWEST_MANY: usize = 3;

/// The gateway's side of the comparison.
pub struct Known {
    users: Vec<UserRow>,
    /// Those that are linked.
    pub groups: Vec<GroupRow>,
    memberships: HashSet<(GroupId, UserId)>,
    ssh_keys: HashMap<UserId, Vec<SshKeyRow>>,
    token_holders: HashSet<UserId>,
}

#[derive(Default)]
pub struct Plan {
    /// Leavers come first, and a move between groups gives before it takes.
    pub steps: Vec<Step>,
    /// The steps that wait for an admin.
    pub held: Vec<Step>,
    /// The accounts that cannot become users, each with the reason.
    pub skipped: Vec<String>,
    pub notes: Vec<String>,
}

/// What happens to one user in one transaction.
#[derive(Clone, PartialEq)]
pub struct Step {
    pub ldap_id: String,
    pub name: String,
    pub edits: Vec<Edit>,
    pub removal: Option<Removal>,
}

#[derive(Clone, PartialEq)]
pub enum Edit {
    Add,
    Rename(Name),
    Standing(Standing),
    DisplayName(String),
    Principal(Option<String>),
    Profile(Option<String>),
    Join(GroupId, String),
    Leave(GroupId, String),
    AddKey(Box<PublicKey>),
    RemoveKey(String),
}

/// The kinds are counted apart, so that a doubt about one does not keep a leaver of another in.
#[derive(Clone, Copy, PartialEq)]
pub enum Removal {
    DisabledOrExpired,
    Gone,
    /// A group, an SSH key or a profile.
    Part,
}

impl Known {
    pub async fn read(db: &Reader) -> Result<Self> {
        let mut ssh_keys = HashMap::<_, Vec<_>>::new();
        for key in db.ssh_keys_of_ldap_users().await? {
            ssh_keys.entry(key.user_id).or_default().push(key);
        }
        Ok(Self {
            users: db.all_users().await?,
            groups: db.ldap_groups().await?,
            memberships: db.ldap_memberships().await?.into_iter().collect(),
            ssh_keys,
            token_holders: db.users_with_tokens().await?.into_iter().collect(),
        })
    }

    /// The accounts whose users would notice a removal. Most of a company never uses the gateway.
    fn accounts_in_use(&self) -> HashSet<&str> {
        let in_use = self.users.iter().filter(|user| {
            user.signed_in_at.is_some()
                || self.ssh_keys.contains_key(&user.id)
                || self.token_holders.contains(&user.id)
        });
        in_use.filter_map(|user| user.ldap_id.as_deref()).collect()
    }
}

impl Plan {
    pub fn new(known: &Known, snapshot: &Snapshot) -> Self {
        let mut planner = Planner::new(known, snapshot);
        for (id, user) in known
            .users
            .iter()
            .filter_map(|user| Some((user.ldap_id.as_ref()?, user)))
        {
            planner.keep(id, user);
        }
        for account in snapshot.accounts.values() {
            if account.standing == Standing::Active && !planner.by_id.contains_key(&*account.id) {
                planner.add(account);
            }
            let faults = account.faults.iter();
            let notes = &mut planner.plan.notes;
            notes.extend(faults.map(|fault| format!("{}: {fault}", account.dn)));
        }
        let Planner {
            mut plan,
            leavers,
            set_aside,
            gains,
            losses,
            ..
        } = planner;
        for group in &known.groups {
            if snapshot.members_of(group).is_none() {
                let name = &group.name;
                plan.notes.push(format!(
                    "The group that @{name} is linked to was not found."
                ));
            }
        }
        plan.steps = [leavers, set_aside, gains, losses].concat();
        plan
    }

    /// Whether it takes access away because something was not seen.
    pub fn rests_on_absence(&self) -> bool {
        self.steps.iter().any(Step::rests_on_absence)
    }

    /// Drops such removals unless an earlier reading led to them too. A search is not one moment's
    /// picture, so an account that is moved meanwhile can be missed, or seem to leave its groups.
    pub fn keep_agreed(&mut self, earlier: &Self) {
        let removals = earlier.steps.iter().filter(|step| step.rests_on_absence());
        let removals: HashSet<_> = removals
            .map(|step| (&step.ldap_id, step.to_string()))
            .collect();
        self.steps.retain(|step| {
            !step.rests_on_absence() || removals.contains(&(&step.ldap_id, step.to_string()))
        });
    }

    /// Holds each kind of removal of which there are many, unless an admin has `allowed` them all.
    /// Only users of the gateway are counted and held, unless the whole answer is in doubt.
    pub fn hold_if_many(
        &mut self,
        known: &Known,
        snapshot: &Snapshot,
        most: usize,
        allowed: usize,
    ) {
        let is_active = |user: &&UserRow| user.ldap_standing == Some(Standing::Active);
        let active = known.users.iter().filter(is_active).count();
        let in_use = known.accounts_in_use();
        let is_in_use = |step: &Step| in_use.contains(step.ldap_id.as_str());
        let (mut in_doubt, mut many) = (Vec::new(), Vec::new());
        for kind in [Removal::DisabledOrExpired, Removal::Gone, Removal::Part] {
            let steps = self.steps.iter().filter(|step| step.removal == Some(kind));
            let count = steps.clone().count();
            if (kind == Removal::Part && snapshot.has_no_groups)
                || (count >= FEWEST_MANY && count * 2 > active)
            {
                in_doubt.push(kind);
            } else if steps.filter(|step| is_in_use(step)).count() > most {
                many.push(kind);
            }
        }
        let is_held = |step: &Step| {
            step.removal.is_some_and(|kind| {
                in_doubt.contains(&kind) || (many.contains(&kind) && is_in_use(step))
            })
        };
        if self.steps.iter().filter(|step| is_held(step)).count() > allowed {
            self.held = self.steps.extract_if(.., |step| is_held(step)).collect();
        }
    }
}

impl Step {
    fn new(ldap_id: &str, name: &str, edits: Vec<Edit>, removal: Option<Removal>) -> Option<Self> {
        (!edits.is_empty()).then(|| Self {
            ldap_id: ldap_id.into(),
            name: name.into(),
            edits,
            removal,
        })
    }

    fn rests_on_absence(&self) -> bool {
        matches!(self.removal, Some(Removal::Gone | Removal::Part))
    }
}

struct Planner<'a> {
    known: &'a Known,
    snapshot: &'a Snapshot,
    by_id: HashMap<&'a str, &'a UserRow>,
    by_name: HashMap<&'a str, &'a UserRow>,
    by_principal: HashMap<&'a str, &'a UserRow>,
    namesakes: HashMap<&'a Name, usize>,
    plan: Plan,
    leavers: Vec<Step>,
    set_aside: Vec<Step>,
    gains: Vec<Step>,
    losses: Vec<Step>,
}

impl<'a> Planner<'a> {
    fn new(known: &'a Known, snapshot: &'a Snapshot) -> Self {
        let index = |key: fn(&UserRow) -> Option<&str>| -> HashMap<&'a str, &'a UserRow> {
            let users = known.users.iter();
            users.filter_map(|user| Some((key(user)?, user))).collect()
        };
        Self {
            known,
            snapshot,
            by_id: index(|user| user.ldap_id.as_deref()),
            by_name: index(|user| Some(user.name.as_str())),
            by_principal: index(|user| user.principal.as_deref()),
            namesakes: snapshot.namesakes(),
            plan: Plan::default(),
            leavers: Vec::new(),
            set_aside: Vec::new(),
            gains: Vec::new(),
            losses: Vec::new(),
        }
    }

    fn add(&mut self, account: &Account) {
        match self.free_name(account) {
            Ok(name) => {
                let (gains, _) = self.compare(account, None);
                let edits = [vec![Edit::Add], gains].concat();
                self.gains
                    .extend(Step::new(&account.id, name.as_str(), edits, None));
            }
            Err(why) => self.plan.skipped.push(format!("{}: {why}", account.dn)),
        }
    }

    fn keep(&mut self, id: &str, user: &UserRow) {
        let account = self.snapshot.accounts.get(id);
        let standing = account.map_or(Standing::Gone, |account| account.standing);
        let was_active = user.ldap_standing == Some(Standing::Active);
        let step = |edits, removal| Step::new(id, &user.name, edits, removal);
        let mut edits = Vec::new();
        if user.ldap_standing != Some(standing) {
            edits.push(Edit::Standing(standing));
        }
        if standing != Standing::Active {
            let removal = was_active.then_some(match standing {
                Standing::Gone => Removal::Gone,
                _ => Removal::DisabledOrExpired,
            });
            self.leavers
                .extend(step(std::mem::take(&mut edits), removal));
        }
        let Some(account) = account else { return };
        if !account.has_name(&user.name) {
            match self.free_name(account) {
                Ok(name) => edits.push(Edit::Rename(name)),
                Err(why) => self
                    .plan
                    .notes
                    .push(format!("{} cannot be renamed: {why}", user.name)),
            }
        }
        if standing == Standing::Active {
            let (gains, losses) = self.compare(account, Some(user));
            edits.extend(gains);
            match was_active {
                true => self.losses.extend(step(losses, Some(Removal::Part))),
                // Someone who comes back must not come with what they have lost meanwhile.
                false => edits.extend(losses),
            }
        }
        self.gains.extend(step(edits, None));
    }

    /// The account's name, if nobody has it, or only a user whose own account no longer does.
    fn free_name(&mut self, account: &Account) -> Result<Name, String> {
        let name = account.name.clone().map_err(|fault| fault.to_string())?;
        if self.namesakes.get(&name).is_some_and(|count| *count > 1) {
            return Err(format!("Several accounts have the name {name}."));
        }
        let Some(holder) = self.by_name.get(name.as_str()) else {
            return Ok(name);
        };
        let Some(id) = &holder.ldap_id else {
            return Err(format!(
                "The local user {name} has its name. If they are one person, run `gate5250 directory link {name}`."
            ));
        };
        // Their removal may yet be held, and then they keep all that they have.
        if !self.snapshot.accounts.contains_key(id) && holder.ldap_standing != Some(Standing::Gone)
        {
            return Err(format!(
                "The name {name} is free once its present user is cut off."
            ));
        }
        let start: String = name.as_str().chars().take(64).collect();
        let edits = vec![Edit::Rename(Name::new(&format!("{start}.{}", holder.id)))];
        self.set_aside
            .extend(Step::new(id, &holder.name, edits, None));
        Ok(name)
    }

    /// What an active account's user gains, and what they lose.
    fn compare(&mut self, account: &Account, user: Option<&UserRow>) -> (Vec<Edit>, Vec<Edit>) {
        let (mut gains, mut losses) = (Vec::new(), Vec::new());
        if account.display_name != user.map_or("", |user| &user.display_name) {
            gains.push(Edit::DisplayName(account.display_name.clone()));
        }

        let holder = account
            .principal
            .as_deref()
            .and_then(|it| self.by_principal.get(it));
        let rival = holder.filter(|holder| {
            !holder.principal_from_ldap && holder.ldap_id.as_ref() != Some(&account.id)
        });
        if let Some(rival) = rival {
            let note = format!(
                "{}: An admin gave its principal to {}.",
                account.dn, rival.name
            );
            self.plan.notes.push(note);
        }
        let principal = account.principal.clone().filter(|_| rival.is_none());
        let given = user.filter(|user| user.principal_from_ldap);
        if principal != given.and_then(|user| user.principal.clone()) {
            gains.push(Edit::Principal(principal));
        }

        match user
            .filter(|user| user.profile_from_ldap)
            .and_then(|user| user.profile.as_ref())
        {
            given if given == account.profile.as_ref() => {}
            Some(_) => losses.push(Edit::Profile(account.profile.clone())),
            None => gains.push(Edit::Profile(account.profile.clone())),
        }

        for group in &self.known.groups {
            let belongs = self.snapshot.is_in(account, group);
            match user.is_some_and(|user| self.known.memberships.contains(&(group.id, user.id))) {
                false if belongs => gains.push(Edit::Join(group.id, group.name.clone())),
                true if !belongs => losses.push(Edit::Leave(group.id, group.name.clone())),
                _ => {}
            }
        }

        let held = user.and_then(|user| self.known.ssh_keys.get(&user.id));
        let held = held.map_or(&[][..], Vec::as_slice);
        let mut listed = HashSet::new();
        for key in account.ssh_keys.iter().take(MOST_SSH_KEYS) {
            let print = fingerprint(key);
            let is_held = held
                .iter()
                .any(|row| row.from_ldap && row.fingerprint == print);
            if listed.insert(print) && !is_held {
                gains.push(Edit::AddKey(Box::new(key.clone())));
            }
        }
        let dropped = held
            .iter()
            .filter(|row| row.from_ldap && !listed.contains(&row.fingerprint));
        losses.extend(dropped.map(|row| Edit::RemoveKey(row.fingerprint.clone())));
        (gains, losses)
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let edits: Vec<_> = self.edits.iter().map(ToString::to_string).collect();
        write!(f, "{}: {}", self.name, edits.join(", "))
    }
}

impl fmt::Display for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Add => write!(f, "new user"),
            Self::Rename(name) => write!(f, "renamed to {name}"),
            Self::Standing(Standing::Active) => write!(f, "active again"),
            Self::Standing(standing) => write!(f, "cut off, as the account is {standing}"),
            Self::DisplayName(name) => write!(f, "display name {name:?}"),
            Self::Principal(Some(principal)) => write!(f, "principal {principal:?}"),
            Self::Principal(None) => write!(f, "no principal"),
            Self::Profile(Some(profile)) => write!(f, "profile {profile}"),
            Self::Profile(None) => write!(f, "no profile"),
            Self::Join(_, group) => write!(f, "joins @{group}"),
            Self::Leave(_, group) => write!(f, "leaves @{group}"),
            Self::AddKey(key) => write!(f, "gains the SSH key {}", fingerprint(key)),
            Self::RemoveKey(key) => write!(f, "loses the SSH key {key}"),
        }
    }
}
