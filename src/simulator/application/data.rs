//! Made-up customers and stock.

pub const COMPANY: &str = "Harbour Supply Co.";
pub const CUSTOMERS: usize = 60;

const PLACES: [&str; 12] = [
    "Anchor Bay",
    "Beacon Point",
    "Cormorant",
    "Driftwood",
    "East Quay",
    "Fairwind",
    "Gull Rock",
    "High Tide",
    "Inlet",
    "Jetty Lane",
    "Kelp Cove",
    "Longshore",
];
const TRADES: [&str; 5] = ["Boatyard", "Ferries", "Fisheries", "Marina", "Sailmakers"];
const CITIES: [&str; 11] = [
    "Bergen", "Halifax", "Cork", "Hobart", "Kiel", "Porto", "Seattle", "Brest", "Aberdeen",
    "Genoa", "Nelson",
];

/// Code, description and price in cents.
pub const ITEMS: [(&str, &str, u32); 18] = [
    ("ANC-0120", "Anchor, galvanised, 12 kg", 18_450),
    ("BIL-2000", "Bilge pump, 12 V", 7_995),
    ("BLK-0045", "Block, single, 45 mm", 2_240),
    ("CHN-0008", "Chain, short link, 8 mm", 985),
    ("CLT-0200", "Cleat, stainless, 200 mm", 3_160),
    ("CMP-0100", "Compass, bulkhead", 21_900),
    ("FND-0600", "Fender, white, 60 cm", 2_875),
    ("FLR-0004", "Flares, coastal pack", 8_850),
    ("HOK-0210", "Boat hook, telescopic", 2_495),
    ("LFJ-0150", "Life jacket, 150 N", 9_400),
    ("LMP-0360", "Masthead lamp, LED", 6_725),
    ("OAR-0180", "Oars, ash, pair", 11_200),
    ("PNT-0025", "Hull paint, 2.5 l", 10_475),
    ("ROP-0012", "Mooring rope, 12 mm", 340),
    ("SHK-0010", "Shackle, bow, 10 mm", 760),
    ("TAP-0050", "Sail tape, 50 mm", 1_190),
    ("VAR-0010", "Varnish, gloss, 1 l", 3_425),
    ("WIN-0030", "Winch, two-speed", 68_900),
];

pub struct Customer {
    pub number: usize,
    pub name: String,
    pub city: &'static str,
    /// In cents.
    pub balance: u32,
    pub on_hold: bool,
}

pub fn customer(index: usize) -> Customer {
    Customer {
        number: 1001 + index,
        name: format!(
            "{} {}",
            PLACES[index / TRADES.len() % PLACES.len()],
            TRADES[index % TRADES.len()]
        ),
        city: CITIES[index * 7 % CITIES.len()],
        balance: figure(index, 2_500_000),
        on_hold: index % 11 == 4,
    }
}

/// A number below `limit` that looks arbitrary and is the same every time.
pub fn figure(seed: usize, limit: u32) -> u32 {
    let mixed = (seed as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ (mixed >> 29)).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 32) as u32 % limit
}

pub fn money(cents: u32) -> String {
    match (cents / 100_000, cents / 100 % 1000, cents % 100) {
        (0, units, cents) => format!("{units}.{cents:02}"),
        (thousands, units, cents) => format!("{thousands},{units:03}.{cents:02}"),
    }
}
