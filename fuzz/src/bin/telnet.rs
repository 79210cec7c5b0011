//! Telnet framing under any split of the bytes, and both ends of the negotiation.

#![no_main]

use gate5250_fuzz::tn5250::negotiation::{Client, Proof, Server, Step};
use gate5250_fuzz::tn5250::telnet::{Message, Telnet};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [size, bytes @ ..] = input else { return };
    let size = usize::from(*size) + 1;
    for end in [Telnet::client, Telnet::server] {
        assert_eq!(decode(end(), bytes, size), decode(end(), bytes, usize::MAX));
    }
    as_client(bytes, size);
    as_server(bytes, size);
});

fn decode(mut telnet: Telnet, bytes: &[u8], size: usize) -> Option<(Vec<Message>, Vec<u8>)> {
    let mut messages = Vec::new();
    for piece in bytes.chunks(size) {
        telnet.feed(piece).ok()?;
        messages.extend(std::iter::from_fn(|| telnet.next_message()));
    }
    Some((messages, telnet.take_output()))
}

fn as_client(bytes: &[u8], size: usize) -> Option<()> {
    let mut telnet = Telnet::client();
    let proof = match size % 2 {
        0 => Proof::None,
        _ => Proof::Clear {
            profile: "CLERK".parse().ok()?,
            password: "secret".to_owned().into(),
            factor: None,
        },
    };
    let mut client = Client::new(
        "IBM-3477-FC".to_owned(),
        Vec::new(),
        proof,
        "D1".parse().ok(),
    );
    for piece in bytes.chunks(size) {
        telnet.feed(piece).ok()?;
        while let Some(step) = client.advance(&mut telnet).ok()? {
            (step == Step::DeviceBusy).then_some(())?;
            client.offer("D2".parse().ok()?);
        }
    }
    Some(())
}

fn as_server(bytes: &[u8], size: usize) -> Option<()> {
    let mut telnet = Telnet::server();
    let mut server = Server::begin([1; 8], &mut telnet);
    for piece in bytes.chunks(size) {
        telnet.feed(piece).ok()?;
        if server.advance(&mut telnet).ok()? {
            std::hint::black_box(server.ccsid());
            server.ask_for_another_device(&mut telnet);
        }
    }
    Some(())
}
