//! Runs of steps, compressed and sealed to their place in their recording.

use std::io;

use zstd::bulk::{Compressor, Decompressor};

use super::step;
use crate::model::SessionId;
use crate::store::ChunkRow;
use crate::vault::DataKey;

/// The version of everything in a chunk: its steps, compression and sealing.
const FORMAT: u32 = 1;
const FULL: usize = 128 << 10;
/// Room for one more step than fills a chunk.
const LARGEST: usize = 2 << 20;
const COMPRESSION_LEVEL: i32 = 1;

pub struct Chunk {
    recording: SessionId,
    first_step: u64,
    steps: u64,
    bytes: Vec<u8>,
}

impl Chunk {
    pub fn new(recording: SessionId, first_step: u64) -> Self {
        Self {
            recording,
            first_step,
            steps: 0,
            bytes: Vec::new(),
        }
    }

    pub fn push(&mut self, step: &[u8]) {
        self.steps += 1;
        self.bytes.extend_from_slice(step);
    }

    pub fn is_full(&self) -> bool {
        self.bytes.len() >= FULL
    }
}

pub(super) fn seal_all(chunks: Vec<Chunk>, key: &DataKey) -> io::Result<Vec<ChunkRow>> {
    let mut compressor = Compressor::new(COMPRESSION_LEVEL)?;
    let seal = |Chunk {
                    recording,
                    first_step,
                    steps,
                    bytes,
                }| {
        let mut row = ChunkRow {
            recording_id: recording,
            first_step,
            steps,
            format: FORMAT,
            sealed: vec![],
        };
        row.sealed = key.seal(&place(&row), &compressor.compress(&bytes)?);
        Ok(row)
    };
    chunks.into_iter().map(seal).collect()
}

/// Opens chunks one after another, with one decompressor.
pub(super) struct Opener {
    key: DataKey,
    decompressor: Decompressor<'static>,
    steps: Vec<u8>,
}

impl Opener {
    pub fn new(key: DataKey) -> Self {
        let steps = Vec::with_capacity(LARGEST);
        Self {
            key,
            decompressor: Decompressor::default(),
            steps,
        }
    }

    /// `None` if the chunk was altered, moved, or written in a later format.
    pub fn open(&mut self, row: &ChunkRow) -> Option<Vec<step::Entry<'_>>> {
        let compressed = self.key.open(&place(row), &row.sealed).ok()?;
        self.steps.clear();
        self.decompressor
            .decompress_to_buffer(&compressed, &mut self.steps)
            .ok()?;
        step::read_all(&self.steps).filter(|_| row.format == FORMAT)
    }
}

fn place(row: &ChunkRow) -> Vec<u8> {
    let ChunkRow {
        recording_id,
        first_step,
        steps,
        format,
        ..
    } = row;
    format!("recording {format} {recording_id} {first_step} {steps}").into_bytes()
}
