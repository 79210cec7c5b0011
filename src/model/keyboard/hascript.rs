//! ACS's macros. One that is more than a straight run of screens is refused whole, since a part
//! of it could do harm. No message repeats what a macro types.

use std::collections::HashMap;

use roxmltree::{Document, Node};

use super::{Remarks, functions};
use crate::model::parse::excerpt;
use crate::tn5250::display::{Check, Key, LONGEST_PAUSE, Position, Step, Steps};

/// The XML parser calls itself for each level, so a file could otherwise use up the stack.
const DEEPEST: usize = 32;

struct Reader<'a> {
    steps: Vec<Step>,
    /// Values are expressions, in which a string has quotes.
    has_expressions: bool,
    remarks: &'a mut Remarks,
}

/// The macro's own name, and its steps.
pub fn read(text: &str, remarks: &mut Remarks) -> Result<(String, Steps), String> {
    if depth(text) > DEEPEST {
        return Err("The file's XML is nested too deeply for a macro.".into());
    }
    let document = Document::parse(text).map_err(|error| {
        let place = error.pos();
        format!("The file is not well-formed XML, at line {}.", place.row)
    })?;
    let script = document.root_element();
    if tag(script) != "hascript" {
        return Err("The file is XML, but not a macro of ACS.".into());
    }
    let mut reader = Reader {
        steps: Vec::new(),
        has_expressions: is_set(script, "usevars"),
        remarks,
    };
    let refuse = |reason| format!("{reason}. Only a straight run of keys can be imported.");
    for screen in chain(script, reader.remarks).map_err(refuse)? {
        let read = reader.screen(screen);
        read.map_err(|fault| refuse(format!("{} has {fault}", title(screen))))?;
    }
    Ok((value(script, "name").to_owned(), Steps(reader.steps)))
}

/// The screens in the order in which they are played.
fn chain<'a, 'x>(script: Node<'a, 'x>, remarks: &mut Remarks) -> Result<Vec<Node<'a, 'x>>, String> {
    let mut screens = Vec::new();
    for child in children(script) {
        match tag(child).as_str() {
            "screen" if is_set(child, "transient") => {
                return Err(format!("{} may come at any time", title(child)));
            }
            "screen" => screens.push(child),
            "vars" | "import" if children(child).next().is_none() => {}
            other => return Err(format!("The macro has <{}>", excerpt(other))),
        }
    }
    let name = |node| value(node, "name").to_lowercase();
    let mut unplayed: HashMap<_, _> = screens.iter().map(|&it| (name(it), it)).collect();
    if unplayed.len() < screens.len() {
        return Err("Two screens have the same name".into());
    }
    let is_entry = |screen: &&Node<'_, '_>| is_set(**screen, "entryscreen");
    let first = screens.iter().find(is_entry).or(screens.first());
    let mut next = first.and_then(|first| unplayed.remove(&name(*first)));
    let mut chain = Vec::new();
    while let Some(screen) = next.take() {
        chain.push(screen);
        let lists = children(screen).filter(|child| tag(*child) == "nextscreens");
        let wanted: Vec<_> = lists.flat_map(children).map(name).collect();
        let fault = match &wanted[..] {
            _ if is_set(screen, "exitscreen") => break,
            [] => break,
            [only] if unplayed.contains_key(only) => {
                next = unplayed.remove(only);
                continue;
            }
            [only] if chain.iter().any(|played| name(*played) == *only) => "loops back",
            [_] => "leads to a screen that is not in the file",
            _ => "has several next screens",
        };
        return Err(format!("{} {fault}", title(screen)));
    }
    if unplayed.values().any(|screen| is_entry(&screen)) {
        return Err("The macro can begin at screens that do not follow one another".into());
    }
    if !unplayed.is_empty() {
        remarks.warn("Screens that the macro never reaches were left out.");
    }
    Ok(chain)
}

impl Reader<'_> {
    fn screen(&mut self, screen: Node<'_, '_>) -> Result<(), String> {
        let parts = |wanted: &'static str| children(screen).filter(move |it| tag(*it) == wanted);
        for description in parts("description") {
            self.description(description)?;
        }
        for action in parts("actions").flat_map(children) {
            self.action(action)?;
        }
        let known = "description actions nextscreens recolimit comment";
        let mut tags = children(screen).map(tag);
        match tags.find(|tag| !known.split(' ').any(|known| known == tag)) {
            Some(other) => Err(format!("<{}>", excerpt(&other))),
            None => Ok(()),
        }
    }

    /// A screen matches if all its required descriptors hold, so the optional ones count only
    /// where there are no others.
    fn description(&mut self, description: Node<'_, '_>) -> Result<(), String> {
        let (optional, required): (Vec<_>, Vec<_>) =
            children(description).partition(|it| is_set(*it, "optional"));
        let logic = value(description, "uselogic").to_lowercase();
        let is_choice = logic.contains("or")
            || logic.contains(['!', '|'])
            || logic.contains("not")
            || required.is_empty() && optional.len() > 1;
        for descriptor in if required.is_empty() {
            optional
        } else {
            required
        } {
            let kind = tag(descriptor);
            let check = match kind.as_str() {
                // The gateway always waits for the keyboard.
                "oia" => continue,
                _ if is_choice || is_set(descriptor, "invertmatch") => None,
                "cursor" => place(descriptor)?.map(|at| Step::Check(Check::Cursor(at))),
                "string" => {
                    let is_area = !matches!(value(descriptor, "erow"), "" | "0");
                    let at = place(descriptor).ok().flatten().filter(|_| !is_area);
                    Step::expect(at, &self.string(descriptor, "value")?)
                }
                _ => None,
            };
            if check.is_none() {
                self.remarks.warn(format!(
                    "A check of the screen by <{}> was left out, so the macro could type on the \
                     wrong screen. Add [expect TEXT] in its place.",
                    excerpt(&kind)
                ));
            }
            self.steps.extend(check);
        }
        Ok(())
    }

    fn action(&mut self, action: Node<'_, '_>) -> Result<(), String> {
        let kind = tag(action);
        if !value(action, "assigntovar").is_empty() || is_set(action, "varupdateonly") {
            return Err("a variable".into());
        }
        if matches!(kind.as_str(), "input" | "prompt" | "mouseclick") {
            let to = place(action)?.map(Key::MoveTo);
            self.steps.extend(to.map(Step::Key));
            if value(action, "movecursor").eq_ignore_ascii_case("false") {
                let warning = "The cursor always moves on with the text, even where the macro \
                               says movecursor=\"false\". Check the keys that follow such text.";
                self.remarks.warn(warning);
            }
        }
        let is_secret = is_set(action, "encrypted");
        match kind.as_str() {
            "input" if is_secret => {
                let warning = "An encrypted password was not kept. The macro asks for it instead.";
                self.remarks.warn(warning);
                self.steps.push(Step::prompt("", true));
            }
            "input" => {
                let text = self.string(action, "value")?;
                let has_keys = !value(action, "xlatehostkeys").eq_ignore_ascii_case("false");
                self.input(&text, has_keys)?;
            }
            "prompt" => {
                if is_set(action, "clearfield") {
                    self.steps.push(Step::Key(Key::EraseEof));
                }
                if !matches!(value(action, "default"), "" | "''") {
                    self.remarks.warn("A prompt's default answer was not kept.");
                }
                let label = self.string(action, "name")?;
                self.steps.push(Step::prompt(&label, is_secret));
            }
            "pause" => {
                let time = value(action, "value").trim().parse().ok();
                let time = (time.filter(|time| *time <= LONGEST_PAUSE))
                    .ok_or("a pause that is not a number, or is longer than a minute")?;
                self.steps.push(Step::Pause(time));
            }
            "mouseclick" | "comment" => {}
            "extract" | "boxselection" | "message" | "trace" => {
                let warning = format!("<{kind}> types nothing, and was left out.");
                self.remarks.warn(warning);
            }
            other => return Err(format!("<{}>", excerpt(other))),
        }
        Ok(())
    }

    fn input(&mut self, mut text: &str, has_keys: bool) -> Result<(), String> {
        while let Some(first) = text.chars().next() {
            let rest = &text[first.len_utf8()..];
            let key;
            (key, text) = match first {
                '[' | ']' if has_keys && rest.starts_with(first) => (Key::Char(first), &rest[1..]),
                '[' if has_keys => {
                    let (name, rest) = rest.split_once(']').ok_or("a [ that is never closed")?;
                    let key = functions::key(name).ok_or_else(|| functions::describe(name))?;
                    (key, rest)
                }
                _ if first.is_control() => return Err("a control character in its text".into()),
                _ => (Key::Char(first), rest),
            };
            self.steps.push(Step::Key(key));
        }
        Ok(())
    }

    fn string(&self, node: Node<'_, '_>, attribute: &str) -> Result<String, &'static str> {
        let text = value(node, attribute);
        if !self.has_expressions || text.is_empty() {
            return Ok(text.to_owned());
        }
        unquoted(text.trim()).ok_or("a variable or an expression")
    }
}

/// None unless the expression is one string.
fn unquoted(expression: &str) -> Option<String> {
    let mut characters = expression.strip_prefix('\'')?.chars();
    let mut text = String::new();
    loop {
        match characters.next()? {
            '\'' => return characters.next().is_none().then_some(text),
            '\\' => text.push(characters.next()?),
            character => text.push(character),
        }
    }
}

/// None for a row or column of 0, which means wherever the cursor is.
fn place(node: Node<'_, '_>) -> Result<Option<Position>, &'static str> {
    let number = |name| match value(node, name).trim() {
        "" => Ok(0_u8),
        text => (text.parse()).map_err(|_| "a row or column that is not a plain number"),
    };
    let (row, column) = (number("row")?, number("col")?);
    Ok((row > 0 && column > 0).then_some(Position::new(row, column)))
}

fn title(screen: Node<'_, '_>) -> String {
    format!("The screen {:?}", excerpt(value(screen, "name")))
}

fn children<'a, 'x>(node: Node<'a, 'x>) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(Node::is_element)
}

fn tag(node: Node<'_, '_>) -> String {
    node.tag_name().name().to_ascii_lowercase()
}

fn value<'a>(node: Node<'a, '_>, name: &str) -> &'a str {
    let mut attributes = node.attributes();
    let found = attributes.find(|it| it.name().eq_ignore_ascii_case(name));
    found.map_or("", |attribute| attribute.value())
}

fn is_set(node: Node<'_, '_>, name: &str) -> bool {
    value(node, name).trim().eq_ignore_ascii_case("true")
}

/// How deeply the elements are nested, as far as the text is well-formed.
fn depth(mut text: &str) -> usize {
    let (mut depth, mut deepest) = (0_usize, 0);
    while let Some((_, tag)) = text.split_once('<') {
        let asides = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        let aside = asides.into_iter().find(|(start, _)| tag.starts_with(start));
        if let Some((start, end)) = aside {
            let closed = tag[start.len()..].split_once(end);
            text = closed.map_or("", |(_, rest)| rest);
            continue;
        }
        let mut quote = None;
        let end = tag.find(|character: char| {
            match quote {
                None if matches!(character, '"' | '\'') => quote = Some(character),
                Some(open) if open == character => quote = None,
                _ => {}
            }
            quote.is_none() && character == '>'
        });
        let inside;
        (inside, text) = tag.split_at(end.unwrap_or(tag.len()));
        if inside.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !inside.ends_with('/') {
            depth += 1;
        }
        deepest = deepest.max(depth);
    }
    deepest
}
