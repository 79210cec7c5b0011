//! Printer records and the SCS stream: any split of a job must give the same pages.

#![no_main]

use gate5250_fuzz::tn5250::ccsid::Ccsid;
use gate5250_fuzz::tn5250::printer::scs::{Output, Parser};
use gate5250_fuzz::tn5250::printer::{Session, Survey};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, job @ ..] = input else { return };
    let ccsid = Ccsid::try_from(if choice & 1 == 0 { 37 } else { 1399 }).expect("a known CCSID");
    let size = usize::from(choice >> 2) + 1;

    let whole = parse(job, usize::MAX, ccsid);
    assert_eq!(parse(job, size, ccsid), whole);
    for page in &whole.pages {
        std::hint::black_box(page.text());
    }

    let mut survey = Survey::new(ccsid, choice & 2 != 0);
    job.chunks(size).for_each(|piece| survey.feed(piece));
    std::hint::black_box(survey.summary());
    std::hint::black_box(Session::default().receive(job));
});

fn parse(job: &[u8], size: usize, ccsid: Ccsid) -> Output {
    let mut parser = Parser::new(ccsid);
    let mut parts: Vec<_> = job.chunks(size).map(|piece| parser.feed(piece)).collect();
    parts.push(parser.finish());
    parts.into_iter().fold(Output::default(), |mut all, part| {
        all.pages.extend(part.pages);
        all.ascii.extend(part.ascii);
        all
    })
}
