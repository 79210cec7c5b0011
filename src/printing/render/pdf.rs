//! Pages as a PDF whose text can be searched and copied.

use krilla::Document;
use krilla::geom::{PathBuilder, Point, Transform};
use krilla::metadata::Metadata;
use krilla::page::PageSettings;
use krilla::paint::{Fill, Stroke, StrokeDash};
use krilla::surface::Surface;
use krilla::text::KrillaGlyph;

use super::Error;
use super::fonts::{Fonts, MONO_ADVANCE, Shape};
use crate::tn5250::printer::scs::{INCH, Mark, Page, Rule, RuleStyle, Style};

/// A PDF is built in memory, so its size has to be bounded.
pub const MOST_PAGES: usize = 20_000;

/// The paper, in points, that a page is shrunk onto when the job asks: US Letter on its side.
const REDUCED_SHEET: (f32, f32) = (792.0, 612.0);
const REDUCED_MARGIN: f32 = 18.0;

/// Gaps of up to this many columns are written as blanks, so that a phrase can be searched for.
const LONGEST_GAP: i32 = 8;

pub fn write(
    pages: &mut dyn Iterator<Item = Page>,
    title: &str,
    mut fonts: Fonts,
) -> Result<Vec<u8>, Error> {
    let mut document = Document::new();
    document.set_metadata(
        Metadata::new()
            .title(title.to_owned())
            .creator("gate5250".to_owned()),
    );
    for (number, page) in pages.enumerate() {
        if number == MOST_PAGES {
            return Err(Error::TooManyPages);
        }
        let (sheet, placement) = placement(&page);
        let settings = PageSettings::from_wh(sheet.0, sheet.1).unwrap_or_default();
        let mut sheet = document.start_page_with(settings);
        let mut painter = Painter {
            surface: sheet.surface(),
            fonts: &mut fonts,
        };
        painter.surface.push_transform(&placement);
        painter.page(&page);
        painter.surface.pop();
    }
    document
        .finish()
        .map_err(|error| Error::Failed(error.to_string()))
}

/// The size of the paper, and where the page goes on it.
fn placement(page: &Page) -> ((f32, f32), Transform) {
    let (width, depth) = (points(page.width), points(page.depth));
    if !page.reduced {
        return ((width, depth), Transform::identity());
    }
    let fit = |sheet: f32, side: f32| (sheet - 2.0 * REDUCED_MARGIN) / side;
    let scale = fit(REDUCED_SHEET.0, width)
        .min(fit(REDUCED_SHEET.1, depth))
        .min(1.0);
    (
        REDUCED_SHEET,
        Transform::from_row(scale, 0.0, 0.0, scale, REDUCED_MARGIN, REDUCED_MARGIN),
    )
}

fn points(distance: i32) -> f32 {
    distance as f32 * 72.0 / INCH as f32
}

struct Painter<'a> {
    surface: Surface<'a>,
    fonts: &'a mut Fonts,
}

/// Neighbouring characters of one style and font, drawn in one go.
struct Run {
    first: Mark,
    face: usize,
    /// The width in ems that is stretched or squeezed to fill a character's columns.
    cell: f32,
    end: i32,
    text: String,
    glyphs: Vec<KrillaGlyph>,
}

impl Painter<'_> {
    fn page(&mut self, page: &Page) {
        let mut run: Option<Run> = None;
        for mark in page.marks.iter().chain(&page.overstrikes) {
            let shape = self.fonts.shape(mark.glyph.base, mark.style.bold);
            if let Some(ended) = run.take_if(|run| !run.continues_with(mark, shape)) {
                self.run(&ended);
            }
            run.get_or_insert_with(|| Run::new(*mark, shape))
                .push(mark, shape, self.fonts);
        }
        if let Some(last) = run {
            self.run(&last);
        }
        page.rules.iter().for_each(|rule| self.rule(rule));
    }

    fn run(&mut self, run: &Run) {
        let Mark { x, y, style, .. } = run.first;
        let (x, width, line) = (points(x), points(style.width), points(style.line_pitch));
        // Type keeps its natural shape unless that is taller than the line.
        let normal = (points(style.pitch) / MONO_ADVANCE).min(line);
        let size = normal * style.stature as f32 / 16.0;
        let lift = (line - normal) / 2.0 + normal * 0.2 + style.rise as f32 * line / 3.0;
        let baseline = points(y) - lift;
        let placement = if style.turned {
            Transform::from_row(
                0.0,
                -1.0,
                1.0,
                0.0,
                x + width / 2.0 + size * 0.38,
                baseline + size * 0.12,
            )
        } else {
            Transform::from_row(width / (run.cell * size), 0.0, 0.0, 1.0, x, baseline)
        };
        let thickened = style.bold && !Fonts::is_bold(run.face);
        self.surface.set_fill(Some(Fill::default()));
        self.surface.set_stroke(thickened.then(|| Stroke {
            width: size / 30.0,
            ..Stroke::default()
        }));
        self.surface.push_transform(&placement);
        let font = self.fonts.font(run.face);
        self.surface.draw_glyphs(
            Point::from_xy(0.0, 0.0),
            &run.glyphs,
            font,
            &run.text,
            size,
            false,
        );
        self.surface.pop();
        if style.underline {
            let y = baseline + normal * 0.14;
            self.line(
                (x, y),
                (points(run.end), y),
                Stroke {
                    width: normal / 18.0,
                    ..Stroke::default()
                },
            );
        }
    }

    fn rule(&mut self, rule: &Rule) {
        let (width, offsets): (f32, &[f32]) = match rule.style {
            RuleStyle::Thin => (0.5, &[0.0]),
            RuleStyle::Thick => (1.5, &[0.0]),
            RuleStyle::Double => (0.5, &[-0.75, 0.75]),
        };
        let dash = rule.dotted.then(|| StrokeDash {
            array: vec![1.5, 1.5],
            offset: 0.0,
        });
        for &offset in offsets {
            let (dx, dy) = if rule.from.1 == rule.to.1 {
                (0.0, offset)
            } else {
                (offset, 0.0)
            };
            let point = |(x, y)| (points(x) + dx, points(y) + dy);
            let stroke = Stroke {
                width,
                dash: dash.clone(),
                ..Stroke::default()
            };
            self.line(point(rule.from), point(rule.to), stroke);
        }
    }

    fn line(&mut self, from: (f32, f32), to: (f32, f32), stroke: Stroke) {
        let mut path = PathBuilder::new();
        path.move_to(from.0, from.1);
        path.line_to(to.0, to.1);
        if let Some(path) = path.finish() {
            self.surface.set_fill(None);
            self.surface.set_stroke(Some(stroke));
            self.surface.draw_path(&path);
        }
    }
}

impl Run {
    fn new(first: Mark, shape: Shape) -> Self {
        let cell = cell(first.style, shape);
        Self {
            first,
            face: shape.face,
            cell,
            end: first.x,
            text: String::new(),
            glyphs: Vec::new(),
        }
    }

    fn continues_with(&self, mark: &Mark, shape: Shape) -> bool {
        let (style, gap) = (mark.style, mark.x - self.end);
        let bridged =
            !style.underline && gap % style.width == 0 && gap <= LONGEST_GAP * style.width;
        (mark.y, style, shape.face) == (self.first.y, self.first.style, self.face)
            && cell(style, shape) == self.cell
            && !style.turned
            && (gap == 0 || gap > 0 && bridged)
    }

    fn push(&mut self, mark: &Mark, shape: Shape, fonts: &mut Fonts) {
        for _ in 0..(mark.x - self.end) / mark.style.width {
            self.glyph(' ', fonts.shape_in(self.face, ' '), self.cell, 0.0);
        }
        // A narrow character of a proportional font stands in the middle of its column.
        let offset = (self.cell - shape.advance) / 2.0;
        self.glyph(mark.glyph.base, shape, self.cell, offset);
        if let Some(accent) = mark.glyph.accent {
            self.glyph(accent, fonts.shape_in(self.face, accent), 0.0, 0.0);
        }
        self.end = mark.x + mark.style.width;
    }

    fn glyph(&mut self, character: char, shape: Shape, advance: f32, offset: f32) {
        let start = self.text.len();
        self.text.push(character);
        let range = start..self.text.len();
        self.glyphs.push(KrillaGlyph::new(
            shape.glyph,
            advance,
            offset,
            0.0,
            0.0,
            range,
            None,
        ));
    }
}

/// Wide characters fill their columns exactly, or a reader would take each for a word.
fn cell(style: Style, shape: Shape) -> f32 {
    let natural = if style.double_byte { 0.5 } else { MONO_ADVANCE };
    shape.advance.max(natural)
}
