//! Why a record cannot be carried out, as the negative response that tells the host.

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[repr(u32)]
pub enum Fault {
    #[error("a command that this terminal type lacks")]
    Command = 0x1003_0101,
    #[error("an unknown screen size")]
    ClearParameter = 0x1003_0105,
    #[error("a structured field of the wrong length")]
    StructureLength = 0x1005_0110,
    #[error("an unknown structured field")]
    StructureType = 0x1005_0111,
    #[error("a structured field with a bad parameter")]
    StructureParameter = 0x1005_0112,
    #[error("a minor structure of the wrong length")]
    MinorLength = 0x1005_0113,
    #[error("data that ends too soon")]
    Truncated = 0x1005_0121,
    #[error("a position off the screen")]
    Address = 0x1005_0122,
    #[error("a repeat or erase that runs backwards")]
    Backwards = 0x1005_0123,
    #[error("a field with no room for data")]
    FieldLength = 0x1005_0125,
    #[error("a saved screen that is damaged or not this terminal's")]
    Image = 0x1005_0127,
    #[error("a field that runs off the screen")]
    FieldPastEnd = 0x1005_0128,
    #[error("too many fields")]
    TooManyFields = 0x1005_0129,
    #[error("text that runs off the screen")]
    WritePastEnd = 0x1005_012A,
    #[error("a header of the wrong length")]
    HeaderLength = 0x1005_012B,
    #[error("a roll of rows that do not fit")]
    Roll = 0x1005_012C,
    #[error("an unknown type of extended attribute")]
    AttributeType = 0x1005_012D,
    #[error("a field without an attribute")]
    FieldAttribute = 0x1005_0130,
    #[error("data where a command is due")]
    NoEscape = 0x1005_0131,
    #[error("an error message for columns that do not exist")]
    ErrorColumns = 0x1005_0132,
    #[error("a scroll bar of no size")]
    ScrollBar = 0x1005_0138,
    #[error("a choice that does not fit")]
    ChoicePosition = 0x1005_013B,
    #[error("too many choices")]
    TooManyChoices = 0x1005_013C,
    #[error("too many windows")]
    TooManyWindows = 0x1005_013E,
    #[error("data for a field that does not exist")]
    NoFieldForData = 0x1005_0140,
    #[error("more data than its field holds")]
    DataTooLong = 0x1005_0141,
    #[error("an unknown type of grid line")]
    GridType = 0x1005_0150,
    #[error("a grid line off the screen")]
    GridPosition = 0x1005_0151,
}
