//! Replies of the sign-on and command servers, and what their programs return.

#![no_main]

use std::hint::black_box;

use gate5250_fuzz::tn5250::ccsid::Ccsid;
use gate5250_fuzz::tn5250::servers::frame::{Frame, Server, item};
use gate5250_fuzz::tn5250::servers::programs::{self, Listing, ProfileInfo, SystemValues};
use gate5250_fuzz::tn5250::servers::{Fault, Password, PasswordRules, Proof, command, sign_on};
use gate5250_fuzz::tn5250::{PasswordLevel, Profile};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, bytes @ ..] = input else { return };
    let level = PasswordLevel::try_from(choice / 8 % 4).unwrap();
    let profile: Profile = "ANN".parse().unwrap();
    match choice % 8 {
        0 => frame(bytes),
        1 | 2 => replies(bytes, level, &profile),
        _ => outputs(bytes, level),
    }
});

fn reply(body: &[u8]) -> Frame {
    Frame::new(Server::Command, 0, 0, body)
}

fn frame(bytes: &[u8]) {
    if let Ok(frame) = Frame::parse(bytes) {
        let again = frame.to_bytes();
        // Bytes 8 to 11 have no meaning, and are not kept.
        assert_eq!((&again[..8], &again[12..]), (&bytes[..8], &bytes[12..]));
    }
}

fn show<T>(result: Result<T, Fault>) {
    if let Err(Fault::Refused(refusal)) = result {
        black_box(refusal.to_string());
    }
}

/// Takes the bytes as the reply to each request in turn.
fn replies(bytes: &[u8], level: PasswordLevel, profile: &Profile) {
    let (given, done) = (reply(bytes), reply(&[0; 16]));
    let proof = Proof::new(Password::new(level, profile, "ROSE4").unwrap(), None).unwrap();
    show(sign_on::Greeted::read([1; 8], &given));
    let greeting = reply(&[0; 4]).with(item::SEED, &[&[1; 8]]);
    let server = sign_on::Greeted::read([1; 8], &greeting).unwrap();
    show(server.read_verified(&proof, &given));
    show(server.read_changed(&proof, &proof.password, &given));

    show(command::Greeted::read([1; 8], &given));
    let server = command::Greeted::read([1; 8], &reply(&[0; 12])).unwrap();
    show(server.clone().read_signed_on(&proof, &given));
    let signed_on = server.read_signed_on(&proof, &done).unwrap();
    show(signed_on.read_attributes(&given));
    let job = signed_on.read_attributes(&done).unwrap();
    show(job.read_called(
        &programs::set_password(level, profile, "ROSE4").unwrap(),
        &given,
    ));
}

fn outputs(bytes: &[u8], level: PasswordLevel) {
    let whole = [bytes.to_vec()];
    let _ = black_box(ProfileInfo::read(&whole, Ccsid::default()));
    if let Ok(values) = SystemValues::read(&whole) {
        black_box(PasswordRules::read(level, &values));
    }
    if let Some((information, records)) = bytes.split_at_checked(32) {
        let (mut listing, page) = (Listing::default(), [records, information].map(Vec::from));
        for _ in 0..3 {
            let _ = black_box((listing.read(&page), listing.next_call()));
        }
    }
}
