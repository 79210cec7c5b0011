//! Any mix of mappings, typed and stored secrets, nodes and lost answers leaves a profile enabled.

use std::sync::Mutex;

use fastrand::Rng;
use futures_util::future::join_all;
use secrecy::ExposeSecret;

use super::*;
use crate::host::Credential;
use crate::model::{MappingId, lock};

const SEEDS: u64 = 12;
const ROUNDS: usize = 40;

/// A host at level 0, which counts a try wherever a real one might.
struct Profile {
    password: String,
    bad_tries: u32,
    most_bad_tries: u32,
    sign_ons: u32,
}

struct Site {
    shop: Shop,
    nodes: Vec<Broker>,
    people: Vec<(Identity, MappingId)>,
    /// The host shows its panel whatever is sent, and the gateway fills that in.
    forces_panel: bool,
    profile: Mutex<Profile>,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Answered,
    AnswerLost,
    ClientLeft,
    NodeDied,
}

impl Site {
    async fn new(forces_panel: bool) -> Self {
        let fill = if forces_panel { "auto" } else { "" };
        let with = |password: &str| json!({"credential": {"password": password}});
        let shop = Shop::new(
            json!({"password_level": 0, "fill_panel": fill}),
            with("PW0"),
        )
        .await;
        let mut people = vec![(shop.ann.clone(), shop.grant)];
        let prompted = json!({"credential": {"password": "PW0", "factor": "prompt"}});
        let others = [
            with("pw0"),
            with("Pw0"),
            with("STALE"),
            json!({}),
            json!({}),
            prompted,
        ];
        for (number, mapping) in others.into_iter().enumerate() {
            // Signing in costs a password hash, so one person holds all of them through groups.
            let group = format!("group{number}");
            let members = from_json(json!({"add_members": ["ann"]}));
            shop.broker
                .directory()
                .add_group(OPERATOR, &group, members)
                .await
                .unwrap();
            let added = shop
                .fixture
                .mapping(&format!("@{group}"), "prod", "ALICE", mapping)
                .await;
            people.push((shop.ann.clone(), added.id));
        }
        Self {
            nodes: vec![shop.broker.clone(), shop.fixture.second_node().await],
            shop,
            people,
            forces_panel,
            profile: Mutex::new(Profile {
                password: "PW0".into(),
                bad_tries: 0,
                most_bad_tries: 0,
                sign_ons: 0,
            }),
        }
    }

    /// The host's answer to one try.
    fn judge(&self, credential: &Credential) -> Outcome {
        let Credential::Password { password, .. } = credential else {
            panic!("no password")
        };
        let mut profile = lock(&self.profile);
        if password
            .expose_secret()
            .eq_ignore_ascii_case(&profile.password)
        {
            (profile.bad_tries, profile.sign_ons) = (0, profile.sign_ons + 1);
            return Outcome::SignedOn;
        }
        profile.bad_tries += 1;
        profile.most_bad_tries = profile.most_bad_tries.max(profile.bad_tries);
        // It never warns with 0008, so the gateway's own count is all that protects the profile.
        refused("0004")
    }

    async fn sign_on(&self, node: &Broker, person: usize, typed: String, fate: Fate) {
        let (who, grant) = &self.people[person];
        let ask = Ask {
            password: Some(typed.into()),
            ..ask(*grant)
        };
        let Ok(mut permit) = node.sign_ons().permit(who, ask, &|_| ()).await else {
            return;
        };
        permit.expect(true);
        let bypass = permit.login().credential;
        if self.forces_panel && !matches!(bypass, Credential::None) {
            self.judge(&bypass);
            permit.note_ignored_bypass();
            permit.expect(true);
        }
        let outcome = self.judge(permit.credential());
        tokio::task::yield_now().await;
        match fate {
            Fate::Answered => drop(permit.settle(outcome).await),
            Fate::AnswerLost => drop(permit.settle(silence(true)).await),
            Fate::ClientLeft => drop(permit),
            Fate::NodeDied => {
                std::mem::forget(permit);
                node.sign_ons().stop_node().await;
            }
        }
        let _ = node.sign_ons().flush_leases().await;
    }

    /// An admin gives one mapping the right password, and its user signs on.
    async fn mend(&self, person: usize) {
        let password = lock(&self.profile).password.clone();
        let form = from_json(json!({"credential": {"password": password}}));
        let broker = &self.shop.broker;
        let changed = broker
            .directory()
            .change_mapping(OPERATOR, self.people[person].1, form);
        assert_eq!(changed.await.unwrap().suspended, None);
        self.sign_on(broker, person, password, Fate::Answered).await;
    }

    async fn round(&mut self, number: usize, random: &mut Rng) {
        let (password, old) = (lock(&self.profile).password.clone(), "PW0".to_owned());
        let pick = |random: &mut Rng| {
            let typed = if random.u8(..3) == 0 { &password } else { &old };
            (random.usize(..self.people.len()), typed.clone())
        };
        let fates = [
            Fate::Answered,
            Fate::Answered,
            Fate::AnswerLost,
            Fate::ClientLeft,
        ];
        match random.u8(..11) {
            10 => {
                // A typed mapping is made anew.
                let (directory, id) = (self.shop.broker.directory(), self.people[4].1);
                let owner = directory.mapping(OPERATOR, id).await.unwrap().owner();
                directory.remove_mapping(OPERATOR, id).await.unwrap();
                let added = self
                    .shop
                    .fixture
                    .mapping(&owner, "prod", "ALICE", json!({}));
                self.people[4].1 = added.await.id;
                self.sign_on(&self.nodes[0], 4, old, Fate::Answered).await;
            }
            0 => lock(&self.profile).password = format!("PW{number}"),
            1 | 2 => self.mend(random.usize(..3)).await,
            3 => {
                let (person, typed) = pick(random);
                let doomed = self.shop.fixture.second_node().await;
                self.sign_on(&doomed, person, typed, Fate::NodeDied).await;
                doomed.sign_ons().stop_node().await;
            }
            4..=7 => {
                let (person, typed) = pick(random);
                let (node, fate) = (&self.nodes[random.usize(..2)], fates[random.usize(..4)]);
                self.sign_on(node, person, typed, fate).await;
            }
            _ => {
                // The manual excepts a change within a minute of a success while several sign-ons
                // start, so a minute passes first.
                let host = self
                    .shop
                    .broker
                    .directory()
                    .host(OPERATOR, "prod")
                    .await
                    .unwrap()
                    .id;
                self.shop
                    .broker
                    .store()
                    .writer()
                    .forget_proofs(host)
                    .await
                    .unwrap();
                let crowd = (0..5).map(|index| {
                    let (person, typed) = pick(random);
                    self.sign_on(
                        &self.nodes[index % 2],
                        person,
                        typed,
                        fates[random.usize(..4)],
                    )
                });
                join_all(crowd.collect::<Vec<_>>()).await;
            }
        }
    }
}

#[tokio::test]
async fn the_gateway_never_makes_the_third_bad_try() {
    let (mut reached_two, mut sign_ons) = (0, 0);
    for seed in 0..SEEDS {
        let mut random = Rng::with_seed(seed);
        let mut site = Site::new(seed % 2 == 1).await;
        for round in 1..=ROUNDS {
            site.round(round, &mut random).await;
            let most = lock(&site.profile).most_bad_tries;
            assert!(most < 3, "seed {seed}, round {round}");
        }
        let profile = lock(&site.profile);
        reached_two += u64::from(profile.most_bad_tries == 2);
        sign_ons += profile.sign_ons;
    }
    assert!(reached_two > SEEDS / 2, "too few runs came near the limit");
    assert!(sign_ons > 100, "too few sign-ons worked");
}
