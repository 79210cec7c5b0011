//! Generates `openapi.json` from the routes and their types.

use std::collections::{HashMap, HashSet};

use axum::http::StatusCode;
use serde_json::{Map, Value, json};
use utoipa::PartialSchema;

use crate::audit::AuditFormat;
use crate::http::api::{
    access_requests, account, attention, audit, groups, hosts, import, live_sessions, mappings,
    passkeys, recordings, secrets, tokens, users,
};
use crate::http::{automation, inbox};
use crate::model::Reason;

const PARTS: &[fn() -> utoipa::openapi::OpenApi] = &[
    super::description,
    access_requests::description,
    account::description,
    attention::description,
    audit::description,
    automation::description,
    groups::description,
    hosts::description,
    import::description,
    inbox::description,
    live_sessions::description,
    mappings::description,
    passkeys::description,
    recordings::description,
    secrets::description,
    tokens::description,
    users::description,
];

fn assemble() -> Value {
    let (mut paths, mut schemas) = (Map::new(), Map::new());
    for part in PARTS {
        let part = json!(part());
        paths.extend(members(&part["paths"]));
        schemas.extend(members(&part["components"]["schemas"]));
    }
    let plain = schemas.clone();
    for (name, schema) in &mut schemas {
        join_objects(schema, &plain);
        // A page is generated with a copy of its item, which would be a second type to a client.
        if let Some(item) = name.strip_prefix("Page_") {
            schema["properties"]["items"]["items"] = reference(item);
        }
    }
    // It is named only in a query, where the generator does not look for types.
    schemas.insert("AuditFormat".into(), json!(AuditFormat::schema()));
    schemas.insert("Error".into(), error_schema());
    for (path, operations) in &mut paths {
        let operations = operations.as_object_mut().into_iter().flatten();
        operations.for_each(|(_, operation)| complete(operation, path));
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "gate5250",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "A change leaves alone what its body leaves out, and empty text clears a value.",
            "license": { "name": "Apache-2.0", "identifier": "Apache-2.0" },
        },
        "servers": [{ "url": "/" }],
        "security": [{ "token": [] }, { "cookie": [] }],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "token": { "type": "http", "scheme": "bearer" },
                "cookie": {
                    "type": "apiKey",
                    "in": "cookie",
                    "name": "__Host-gate5250",
                    "description": "A browser's sign-in. A change also needs the header X-CSRF-Token.",
                },
            },
        },
    })
}

/// Adds what every operation has in common.
fn complete(operation: &mut Value, path: &str) {
    let mut parameters = operation["parameters"]
        .as_array()
        .cloned()
        .unwrap_or_default();
    for name in path
        .split('/')
        .filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'))
    {
        if !parameters
            .iter()
            .any(|known| known["name"] == name && known["in"] == "path")
        {
            let schema = json!({ "type": "string" });
            parameters
                .push(json!({ "name": name, "in": "path", "required": true, "schema": schema }));
        }
    }
    operation["parameters"] = parameters.into();
    for (status, response) in operation["responses"].as_object_mut().into_iter().flatten() {
        if response["description"].as_str().is_none_or(str::is_empty) {
            let status = status.parse::<StatusCode>().ok();
            response["description"] = status.and_then(|status| status.canonical_reason()).into();
        }
    }
    operation["responses"]["default"] = json!({
        "description": "A refusal or a failure",
        "content": { "application/json": { "schema": reference("Error") } },
    });
}

/// A flattened struct is generated as `allOf`. Nothing can match that when its parts refuse
/// unknown fields, as each would refuse the other's, so this makes them one object.
fn join_objects(schema: &mut Value, schemas: &Map<String, Value>) {
    let Some(parts) = schema["allOf"].as_array() else {
        return;
    };
    let resolve = |part: &Value| {
        let name = part["$ref"]
            .as_str()
            .and_then(|target| target.rsplit('/').next());
        let mut part = name
            .and_then(|name| schemas.get(name))
            .unwrap_or(part)
            .clone();
        join_objects(&mut part, schemas);
        part
    };
    let parts: Vec<_> = parts.iter().map(resolve).collect();
    if !parts.iter().all(|part| part["properties"].is_object()) {
        return;
    }
    let properties: Map<_, _> = parts
        .iter()
        .flat_map(|part| members(&part["properties"]))
        .collect();
    let required: Vec<_> = parts
        .iter()
        .filter_map(|part| part["required"].as_array())
        .flatten()
        .collect();
    let mut joined = json!({ "type": "object", "properties": properties, "required": required });
    if parts
        .iter()
        .any(|part| part["additionalProperties"] == false)
    {
        joined["additionalProperties"] = false.into();
    }
    if let Some(description) = schema.get("description") {
        joined["description"] = description.clone();
    }
    *schema = joined;
}

fn error_schema() -> Value {
    json!({
        "type": "object",
        "required": ["error", "reason", "message"],
        "properties": {
            "error": { "type": "string", "description": "A word for programs, such as `not_found`." },
            "reason": Reason::schema(),
            "message": { "type": "string", "description": "The cause and the remedy, for people." },
        },
    })
}

fn reference(schema: &str) -> Value {
    json!({ "$ref": format!("#/components/schemas/{schema}") })
}

fn members(object: &Value) -> Map<String, Value> {
    object.as_object().cloned().unwrap_or_default()
}

#[test]
fn the_document_in_the_binary_is_up_to_date() {
    let document = format!("{:#}\n", assemble());
    if document != super::DOCUMENT {
        let path = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/src/http/api/document/openapi.json"
        );
        std::fs::write(path, document).unwrap();
        panic!("openapi.json was out of date and has been written again; review it and commit it");
    }
}

#[test]
fn parts_do_not_overwrite_each_other() {
    let mut seen = HashMap::new();
    for part in PARTS.iter().map(|part| json!(part())) {
        for (name, value) in members(&part["paths"])
            .into_iter()
            .chain(members(&part["components"]["schemas"]))
        {
            assert_eq!(
                *seen.entry(name.clone()).or_insert(value.clone()),
                value,
                "{name}"
            );
        }
    }
    assert!(!seen.contains_key("Error"));
}

#[test]
fn references_resolve_and_operation_ids_are_unique() {
    let document = assemble();
    let text = document.to_string();
    let quoted = |after| {
        text.split(after)
            .skip(1)
            .map(|rest: &str| rest.split('"').next().unwrap())
    };
    for target in quoted(r##""$ref":"#"##) {
        assert!(document.pointer(target).is_some(), "{target}");
    }
    let mut ids = HashSet::new();
    for id in quoted(r#""operationId":""#) {
        assert!(ids.insert(id), "{id}");
    }
    assert!(ids.contains("list_hosts"));
}

#[test]
fn a_flattened_form_is_one_closed_object() {
    let schema = &assemble()["components"]["schemas"]["NewMapping"];
    assert_eq!(schema["required"], json!(["host"]));
    assert_eq!(schema["additionalProperties"], false);
    assert!(
        schema["properties"]["user"].is_object() && schema["properties"]["expires"].is_object()
    );
}
