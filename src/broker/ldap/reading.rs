//! Reads the directory's accounts, and the members of the groups that are linked.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::account::{Account, id_of};
use super::connection::Connection;
use super::entry::Entry;
use super::{Ldap, unavailable};
use crate::model::{Name, Result};
use crate::store::GroupRow;

/// The bit of `groupType` that a distribution group lacks.
const SECURITY_GROUP: i64 = 0x8000_0000;

/// What the directory held at one time. All the keys are its own ids.
#[derive(Default)]
pub struct Snapshot {
    pub accounts: BTreeMap<String, Account>,
    /// The accounts in each linked group that was found, at any depth.
    pub members: HashMap<String, HashSet<String>>,
    /// Whether it showed no group at all, which is more likely a fault than the truth.
    pub has_no_groups: bool,
}

impl Snapshot {
    pub fn members_of(&self, group: &GroupRow) -> Option<&HashSet<String>> {
        self.members.get(group.ldap_id.as_ref()?)
    }

    pub fn is_in(&self, account: &Account, group: &GroupRow) -> bool {
        self.members_of(group)
            .is_some_and(|members| members.contains(&account.id))
    }

    /// How many accounts have each name.
    pub fn namesakes(&self) -> HashMap<&Name, usize> {
        let mut counts = HashMap::new();
        for name in self.accounts.values().flat_map(|account| &account.name) {
            *counts.entry(name).or_default() += 1;
        }
        counts
    }
}

/// What one group holds itself.
#[derive(Default)]
struct Group {
    /// In lower case.
    member_dns: Vec<String>,
    member_uids: HashSet<String>,
    /// What `primaryGroupID` calls it.
    token: Option<i64>,
    /// Windows grants nothing through a distribution group, so people can often join one freely.
    is_distribution: bool,
}

impl Ldap {
    pub(super) async fn read_directory(&self, linked: &[GroupRow]) -> Result<Snapshot> {
        let linked: Vec<_> = linked
            .iter()
            .filter_map(|group| group.ldap_id.clone())
            .collect();
        let linked = &linked;
        let reading = |mut server: Connection| async move {
            let mut snapshot = Snapshot::default();
            for account in self
                .accounts(&mut server, &self.settings.user_filter())
                .await?
            {
                snapshot.accounts.insert(account.id.clone(), account);
            }
            if snapshot.accounts.is_empty() {
                return Err(unavailable(format!(
                    "{} lists no accounts, so nobody is removed. Check ldap_kind, ldap_base, ldap_user_filter, and what the gateway's account may read.",
                    server.url
                )));
            }
            if !linked.is_empty() {
                self.read_members(&mut server, linked, &mut snapshot)
                    .await?;
            }
            Ok(snapshot)
        };
        self.servers.read_whole(reading).await
    }

    pub(super) async fn accounts(
        &self,
        server: &mut Connection,
        filter: &str,
    ) -> Result<Vec<Account>> {
        let (base, wanted) = (
            self.settings.user_base(),
            Account::attributes(&self.settings),
        );
        let entries = server.search(base, filter, &wanted).await?;
        let read = |entry| Account::read(entry, &self.settings, self.store.now());
        entries.iter().map(read).collect()
    }

    /// The ids of the groups that also match `filter`, by their distinguished names.
    pub(super) async fn groups(
        &self,
        server: &mut Connection,
        filter: &str,
    ) -> Result<Vec<(String, String)>> {
        let settings = &self.settings;
        let filter = format!("(&{}{filter})", settings.group_filter());
        let wanted = [settings.id_attribute()];
        let entries = server
            .search(settings.group_base(), &filter, &wanted)
            .await?;
        let read = |entry: &Entry| Ok((entry.dn.clone(), id_of(entry, settings)?));
        entries.iter().map(read).collect()
    }

    /// Reads only the groups that can be reached from a linked one, and each of those once.
    async fn read_members(
        &self,
        server: &mut Connection,
        linked: &[String],
        snapshot: &mut Snapshot,
    ) -> Result<()> {
        let all = self.groups(server, "").await?;
        snapshot.has_no_groups = all.is_empty();
        let by_dn: HashMap<_, _> = all.iter().map(|(dn, _)| (dn.to_lowercase(), dn)).collect();
        let mut read = HashMap::<String, Group>::new();
        for (dn, id) in all.iter().filter(|(_, id)| linked.contains(id)) {
            let top = dn.to_lowercase();
            let (mut waiting, mut whole) = (vec![top.clone()], Reach::default());
            while let Some(key) = waiting.pop() {
                // Groups can hold each other in a circle.
                let is_new = whole.dns.insert(key.clone());
                let Some(dn) = by_dn.get(&key).filter(|_| is_new) else {
                    continue;
                };
                if !read.contains_key(&key) {
                    read.insert(key.clone(), self.read_group(server, dn).await?);
                }
                let group = &read[&key];
                if group.is_distribution && key != top {
                    continue;
                }
                waiting.extend(group.member_dns.iter().cloned());
                whole.uids.extend(group.member_uids.iter().cloned());
                whole.tokens.extend(group.token);
            }
            let members = snapshot
                .accounts
                .values()
                .filter(|account| whole.includes(account));
            let members = members.map(|account| account.id.clone()).collect();
            snapshot.members.insert(id.clone(), members);
        }
        Ok(())
    }

    async fn read_group(&self, server: &mut Connection, dn: &str) -> Result<Group> {
        if self.settings.is_active_directory() {
            let members = server.read_in_ranges(dn, "member").await?;
            let entry = server.read(dn, &["primaryGroupToken", "groupType"]).await?;
            let kind = entry.number("groupType").unwrap_or_default();
            return Ok(Group {
                member_dns: members.iter().map(|dn| dn.to_lowercase()).collect(),
                token: entry.number("primaryGroupToken"),
                is_distribution: kind & SECURITY_GROUP == 0,
                ..Group::default()
            });
        }
        let entry = server
            .read(dn, &["member", "uniqueMember", "memberUid"])
            .await?;
        let members = entry.texts("member").chain(entry.texts("uniqueMember"));
        Ok(Group {
            member_dns: members.map(str::to_lowercase).collect(),
            member_uids: entry.texts("memberUid").map(String::from).collect(),
            ..Group::default()
        })
    }
}

/// All that a group holds, with the groups inside it.
#[derive(Default)]
struct Reach {
    dns: HashSet<String>,
    uids: HashSet<String>,
    tokens: HashSet<i64>,
}

impl Reach {
    fn includes(&self, account: &Account) -> bool {
        self.dns.contains(&account.dn.to_lowercase())
            || account
                .uid
                .as_ref()
                .is_some_and(|uid| self.uids.contains(uid))
            || account
                .primary_group
                .is_some_and(|token| self.tokens.contains(&token))
    }
}
