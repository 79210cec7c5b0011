//! One entry of a search's answer.

use std::collections::HashMap;

use data_encoding::HEXLOWER;
use ldap3::asn1::StructureTag;

pub struct Entry {
    pub dn: String,
    /// By the attribute's name in lower case, since a server spells names in its own way.
    values: HashMap<String, Vec<Vec<u8>>>,
}

impl Entry {
    /// The library's own reading panics on a bad entry, and takes some ids for text.
    pub fn read(tag: StructureTag) -> Option<Self> {
        let pair = |tag: StructureTag| {
            let [name, list] = <[_; 2]>::try_from(tag.expect_constructed()?).ok()?;
            let name = String::from_utf8(name.expect_primitive()?).ok()?;
            Some((name, list.expect_constructed()?))
        };
        let (dn, attributes) = pair(tag)?;
        let attribute = |tag| {
            let (name, values) = pair(tag)?;
            let values = values.into_iter().map(StructureTag::expect_primitive);
            Some((name.to_lowercase(), values.collect::<Option<_>>()?))
        };
        let values = attributes.into_iter().map(attribute);
        Some(Self {
            dn,
            values: values.collect::<Option<_>>()?,
        })
    }

    pub fn bytes(&self, name: &str) -> &[Vec<u8>] {
        self.values
            .get(&name.to_lowercase())
            .map_or(&[], Vec::as_slice)
    }

    pub fn texts(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.bytes(name)
            .iter()
            .flat_map(|value| str::from_utf8(value))
    }

    /// Of several values it is the least, since a server keeps them in no order.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.texts(name).min()
    }

    pub fn number(&self, name: &str) -> Option<i64> {
        self.text(name)?.parse().ok()
    }

    pub fn hex(&self, name: &str) -> Option<String> {
        let value = self.bytes(name).first().filter(|value| !value.is_empty());
        value.map(|value| HEXLOWER.encode(value))
    }

    /// The attribute that holds a range of `name`'s values, and its range, such as `0-999`.
    pub fn range_of(&self, name: &str) -> Option<(&str, &str)> {
        let start = format!("{};range=", name.to_lowercase());
        let mut names = self.values.keys();
        names.find_map(|whole| Some((whole.as_str(), whole.strip_prefix(&start)?)))
    }

    #[cfg(test)]
    pub fn of(dn: &str, pairs: &[(&str, &str)]) -> Self {
        let mut values = HashMap::<_, Vec<_>>::new();
        for (name, value) in pairs {
            let list = values.entry(name.to_lowercase()).or_default();
            list.push(value.as_bytes().to_vec());
        }
        let dn = dn.into();
        Self { dn, values }
    }
}

/// The `DC=` parts that end a distinguished name, as the domain's own name and as its realm.
pub fn domain_of(dn: &str) -> (String, String) {
    let upper = dn.to_uppercase();
    let parts = upper.rsplit(',').map_while(|part| {
        let (name, value) = part.split_once('=')?;
        (name.trim() == "DC").then_some(value.trim())
    });
    let mut parts: Vec<_> = parts.collect();
    parts.reverse();
    (format!("DC={}", parts.join(",DC=")), parts.join("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blanks_in_a_name_do_not_change_its_domain() {
        for dn in [
            "OU=Staff,DC=corp,DC=test",
            "DC=corp, DC=test",
            "ou=a , dc = corp , dc = test ",
        ] {
            assert_eq!(
                domain_of(dn),
                ("DC=CORP,DC=TEST".into(), "CORP.TEST".into()),
                "{dn}"
            );
        }
    }
}
