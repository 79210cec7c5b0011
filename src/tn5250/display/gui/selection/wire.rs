//! The values in the host's definition of a selection field.

/// The field's three bytes of flags.
pub mod flag {
    // In the first.
    pub const AUTO_ENTER: u8 = 0x0C;
    pub const ON_SELECT: u8 = 0x04;
    pub const ON_ANY_CHANGE: u8 = 0x08;
    pub const UNLESS_BY_NUMBER: u8 = 0x0C;
    pub const ENTER_SELECTS: u8 = 0x02;
    pub const MODIFIED: u8 = 0x01;

    // In the second.
    pub const SCROLL_BAR: u8 = 0x80;
    pub const BLANK_AFTER_NUMBER: u8 = 0x40;
    pub const MARKS_UNAVAILABLE: u8 = 0x20;
    pub const TAB_STEPS: u8 = 0x08;
    pub const CONFINES_ARROWS: u8 = 0x04;

    // In the third.
    pub const DESELECT_AT_UNLOCK: u8 = 0x80;
}

/// The type of field.
pub mod field {
    pub const MENU_BAR: u8 = 0x01;
    pub const SINGLE: u8 = 0x11;
    pub const MULTIPLE: u8 = 0x12;
    pub const SINGLE_LIST: u8 = 0x21;
    pub const MULTIPLE_LIST: u8 = 0x22;
    pub const SINGLE_PULL_DOWN: u8 = 0x31;
    pub const MULTIPLE_PULL_DOWN: u8 = 0x32;
    pub const BUTTONS: u8 = 0x41;
    pub const BUTTONS_PULL_DOWN: u8 = 0x51;
}

/// The style for a graphical display: how choices look, and what picks one.
pub mod look {
    pub const SHAPE: u8 = 0xF0;
    pub const INDICATORS: u8 = 0x00;
    pub const UNPADDED_BUTTONS: u8 = 0x60;
    pub const NUMBERS: u8 = 0x80;

    pub const PICKED_BY: u8 = 0x07;
    pub const UNDERLINED_MNEMONIC: u8 = 0x01;
    pub const TWO_DIGITS: u8 = 0x05;
}

/// The types of minor structure.
pub mod minor {
    pub const COLOURS: u8 = 0x01;
    pub const SEPARATOR: u8 = 0x09;
    pub const CHOICE: u8 = 0x10;
}

/// A choice's first two bytes of flags.
pub mod choice {
    // In the first.
    pub const UNAVAILABLE: u8 = 0x80;
    pub const SELECTED: u8 = 0x40;
    pub const NEW_ROW: u8 = 0x20;
    pub const HAS_MNEMONIC: u8 = 0x08;
    pub const HAS_AID: u8 = 0x04;
    pub const DIGITS: u8 = 0x03;

    // In the second.
    pub const TAKES_NO_CURSOR: u8 = 0x80;
    /// The next three bits are for the down, left and right arrows.
    pub const UP_SCROLLS: u8 = 0x40;
    pub const NO_BOX: u8 = 0x04;
}

/// In the flags of a menu bar's separator.
pub const SEPARATOR_WITHOUT_ATTRIBUTES: u8 = 0x40;
