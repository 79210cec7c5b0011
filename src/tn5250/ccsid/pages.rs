//! The code pages on offer, and what the host is told about each.

use super::double::DoubleTable;

pub(super) struct Page {
    pub number: u16,
    /// KBDTYPE, CODEPAGE and CHARSET.
    pub keyboard: (&'static str, u16, u16),
    /// The UTF-16 unit of each byte from 40 to FE.
    pub single: &'static [u8; 382],
    pub double: Option<&'static DoubleTable>,
}

macro_rules! single {
    ($number:literal, $keyboard:literal, $charset:literal) => {
        Page {
            number: $number,
            keyboard: ($keyboard, $number, $charset),
            single: include_bytes!(concat!("tables/", $number, ".bin")),
            double: None,
        }
    };
}

macro_rules! mixed {
    ($number:literal, $keyboard:expr, $single:literal, $double:ident) => {
        Page {
            number: $number,
            keyboard: $keyboard,
            single: include_bytes!(concat!("tables/", $single, ".bin")),
            double: Some(&$double),
        }
    };
}

static JAPANESE: DoubleTable = DoubleTable::new(include_bytes!("tables/930-double.bin"));
static JIS_X_0213: DoubleTable = DoubleTable::new(include_bytes!("tables/1399-double.bin"));
static KOREAN: DoubleTable = DoubleTable::new(include_bytes!("tables/933-double.bin"));
static ALL_HANGUL: DoubleTable = DoubleTable::new(include_bytes!("tables/1364-double.bin"));
static SIMPLIFIED: DoubleTable = DoubleTable::new(include_bytes!("tables/935-double.bin"));
static GB_18030: DoubleTable = DoubleTable::new(include_bytes!("tables/1388-double.bin"));
static TRADITIONAL: DoubleTable = DoubleTable::new(include_bytes!("tables/937-double.bin"));
static TRADITIONAL_EURO: DoubleTable = DoubleTable::new(include_bytes!("tables/1371-double.bin"));

/// The first is the default.
pub(super) static PAGES: &[Page] = &[
    single!(37, "USB", 697),
    single!(273, "AGB", 697),
    single!(277, "DMB", 697),
    single!(278, "FNB", 697),
    single!(280, "ITB", 697),
    single!(284, "SPB", 697),
    single!(285, "UKB", 697),
    single!(290, "KAB", 332),
    single!(297, "FAB", 697),
    single!(420, "CLB", 235),
    single!(424, "NCB", 941),
    single!(500, "INB", 697),
    single!(838, "THB", 1176),
    single!(870, "ROB", 959),
    single!(871, "ICB", 697),
    single!(875, "GNB", 925),
    single!(924, "BLM", 1353),
    single!(1025, "RUB", 1150),
    single!(1026, "TKB", 1152),
    single!(1047, "USB", 697),
    single!(1112, "LTB", 1305),
    single!(1122, "ESB", 1307),
    single!(1123, "UAB", 1326),
    single!(1140, "USE", 695),
    single!(1141, "AGE", 695),
    single!(1142, "DME", 695),
    single!(1143, "FNE", 695),
    single!(1144, "ITE", 695),
    single!(1145, "SPE", 695),
    single!(1146, "UKE", 695),
    single!(1147, "FAE", 695),
    single!(1148, "BLM", 695),
    single!(1149, "ICE", 695),
    single!(1153, "YGM", 1375),
    single!(1154, "BGE", 1381),
    single!(1155, "TKE", 1378),
    single!(1158, "UAE", 1388),
    single!(1160, "THE", 1395),
    mixed!(930, ("JKB", 290, 1172), 930, JAPANESE),
    mixed!(933, ("KOB", 833, 1173), 933, KOREAN),
    mixed!(935, ("RCB", 836, 1174), 935, SIMPLIFIED),
    mixed!(937, ("TAB", 37, 1175), 937, TRADITIONAL),
    mixed!(939, ("JPB", 1027, 1172), 939, JAPANESE),
    mixed!(1364, ("KOB", 833, 1173), 1364, ALL_HANGUL),
    mixed!(1371, ("TAB", 37, 1175), 1371, TRADITIONAL_EURO),
    mixed!(1388, ("RCB", 836, 1174), 1388, GB_18030),
    mixed!(1399, ("JPE", 1027, 32000), 1399, JIS_X_0213),
    mixed!(5026, ("JKB", 290, 1172), 930, JAPANESE),
    mixed!(5035, ("JPB", 1027, 1172), 939, JAPANESE),
];
