//! Which font draws each character.

use std::collections::HashMap;

use krilla::Data;
use krilla::text::{Font, GlyphId};

use crate::tn5250::ccsid::Ccsid;

/// The width of every character of the built-in fixed-pitch font, in ems.
pub const MONO_ADVANCE: f32 = 1233.0 / 2048.0;

/// Searches of every installed font that may come to nothing, in one document.
const FRUITLESS_SEARCHES: u32 = 32;

const REGULAR: usize = 0;
const BOLD: usize = 1;

/// The fonts of one document. The built-in ones cover the single-byte code pages but Thai and
/// katakana; the machine's are read only for a character that those lack.
pub struct Fonts {
    faces: Vec<Face>,
    installed: Option<fontdb::Database>,
    /// Han characters are drawn differently in each language.
    region: &'static str,
    searches_left: u32,
    shapes: HashMap<(char, bool), Shape>,
    companions: HashMap<(usize, char), Shape>,
}

struct Face {
    font: Font,
    data: Data,
    index: u32,
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub face: usize,
    pub glyph: GlyphId,
    /// In ems.
    pub advance: f32,
}

impl Fonts {
    pub fn new(ccsid: Ccsid) -> Option<Self> {
        let built_in = [
            dejavu::sans_mono::regular(),
            dejavu::sans_mono::bold(),
            dejavu::sans::regular(),
        ];
        Some(Self {
            faces: built_in
                .into_iter()
                .map(|data| Face::new(data.into(), 0))
                .collect::<Option<_>>()?,
            installed: None,
            region: match ccsid.number() {
                933 | 1364 => " KR",
                935 | 1388 => " SC",
                937 | 1371 => " TC",
                _ => " JP",
            },
            searches_left: FRUITLESS_SEARCHES,
            shapes: HashMap::new(),
            companions: HashMap::new(),
        })
    }

    /// As on a machine with no fonts installed.
    #[cfg(test)]
    pub fn built_in_only(mut self) -> Self {
        self.installed = Some(fontdb::Database::new());
        self
    }

    /// A character that no font has is drawn as a box, and stays itself in the PDF's text.
    pub fn shape(&mut self, character: char, bold: bool) -> Shape {
        if let Some(&shape) = self.shapes.get(&(character, bold)) {
            return shape;
        }
        let preferred = if bold { BOLD } else { REGULAR };
        let mut faces =
            std::iter::once(preferred).chain((0..self.faces.len()).filter(|&face| face != BOLD));
        let shape = faces
            .find_map(|face| self.lookup(face, character))
            .or_else(|| self.search_installed(character))
            .unwrap_or_else(|| self.stand_in(preferred));
        self.shapes.insert((character, bold), shape);
        shape
    }

    /// For a character that has to share its neighbour's font.
    pub fn shape_in(&mut self, face: usize, character: char) -> Shape {
        let looked_up = self.companions.get(&(face, character)).copied();
        let shape = looked_up
            .or_else(|| self.lookup(face, character))
            .unwrap_or_else(|| self.stand_in(face));
        self.companions.insert((face, character), shape);
        shape
    }

    pub fn font(&self, face: usize) -> Font {
        self.faces[face].font.clone()
    }

    pub fn is_bold(face: usize) -> bool {
        face == BOLD
    }

    /// Not the font's own missing glyph, which a PDF cannot map to text.
    fn stand_in(&self, face: usize) -> Shape {
        let missing = Shape {
            face,
            glyph: GlyphId::new(0),
            advance: MONO_ADVANCE,
        };
        self.lookup(face, '□').unwrap_or(missing)
    }

    fn lookup(&self, face: usize, character: char) -> Option<Shape> {
        let Face { data, index, .. } = &self.faces[face];
        let (glyph, advance) = glyph_in(data.as_ref(), *index, character)?;
        Some(Shape {
            face,
            glyph,
            advance,
        })
    }

    fn search_installed(&mut self, character: char) -> Option<Shape> {
        self.searches_left = self.searches_left.checked_sub(1)?;
        let installed = self.installed.get_or_insert_with(|| {
            let mut installed = fontdb::Database::new();
            installed.load_system_fonts();
            installed
        });
        let mut candidates: Vec<_> = installed.faces().collect();
        candidates.sort_by_key(|face| {
            let named = |part| {
                face.families
                    .iter()
                    .any(|(family, _)| family.contains(part))
            };
            let plain =
                face.weight == fontdb::Weight::NORMAL && face.style == fontdb::Style::Normal;
            (
                !plain,
                !named(self.region),
                !named("Sans"),
                &face.post_script_name,
            )
        });
        let face = candidates.into_iter().find_map(|candidate| {
            installed.with_face_data(candidate.id, |data, index| {
                glyph_in(data, index, character)?;
                Face::new(data.to_vec().into(), index)
            })?
        })?;
        self.faces.push(face);
        self.searches_left += 1;
        self.lookup(self.faces.len() - 1, character)
    }
}

impl Face {
    fn new(data: Data, index: u32) -> Option<Self> {
        Some(Self {
            font: Font::new(data.clone(), index)?,
            data,
            index,
        })
    }
}

fn glyph_in(data: &[u8], index: u32, character: char) -> Option<(GlyphId, f32)> {
    let face = ttf_parser::Face::parse(data, index).ok()?;
    let tables = face.tables();
    // Only outlines can be embedded.
    (tables.glyf.is_some() || tables.cff.is_some()).then_some(())?;
    let glyph = face.glyph_index(character)?;
    let advance = f32::from(face.glyph_hor_advance(glyph)?) / f32::from(face.units_per_em());
    Some((GlyphId::new(glyph.0.into()), advance))
}
