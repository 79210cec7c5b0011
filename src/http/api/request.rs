//! Reads a request's body and query. A refusal names the field, and does not repeat a value of
//! the wrong type, which may be a password.

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::form_urlencoded;
use utoipa::IntoParams;

use crate::http::{ApiError, App, Problem};
use crate::model::{Reason, Search};

/// No form has more fields, and looking for the wrong one reads the body once for each.
const MOST_FIELDS: usize = 32;

/// A JSON object.
pub struct Body<T>(pub T);

/// The query. A parameter that is empty counts as left out, and one that `T` lacks is refused.
pub struct Params<T>(pub T);

/// A query in two parts: filters, and as a rule a list's search and paging.
pub struct Filtered<F, S = Search>(pub F, pub S);

impl<T: DeserializeOwned> FromRequest<App> for Body<T> {
    type Rejection = Response;

    async fn from_request(request: Request, app: &App) -> Result<Self, Response> {
        let refuse = |problem| ApiError(problem).into_response();
        let content = request.headers().get(header::CONTENT_TYPE);
        let content = content.and_then(|value| value.to_str().ok()?.split(';').next());
        if !content.is_some_and(|content| content.trim().eq_ignore_ascii_case("application/json")) {
            return Err(refuse(Problem::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                Reason::NotJson,
                "Send the body as JSON, with \"Content-Type: application/json\".",
            )));
        }
        let bytes = Bytes::from_request(request, app).await;
        let bytes = bytes.map_err(IntoResponse::into_response)?;
        read_body(&bytes)
            .map(Self)
            .map_err(|sentence| refuse(bad(sentence)))
    }
}

impl<T: DeserializeOwned + IntoParams> FromRequestParts<App> for Params<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, ApiError> {
        Ok(Self(read_query(&given(&parts.uri, &names::<T>())?)?))
    }
}

impl<F, S> FromRequestParts<App> for Filtered<F, S>
where
    F: DeserializeOwned + IntoParams,
    S: DeserializeOwned + IntoParams,
{
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, ApiError> {
        let query = given(&parts.uri, &[names::<F>(), names::<S>()].concat())?;
        Ok(Self(read_query(&query)?, read_query(&query)?))
    }
}

fn names<T: IntoParams>() -> Vec<String> {
    let parameters = T::into_params(|| None).into_iter();
    parameters.map(|parameter| parameter.name).collect()
}

/// The query without its empty parameters. A mistyped filter must not pass for no filter.
fn given(uri: &Uri, known: &[String]) -> Result<Uri, Problem> {
    let mut query = form_urlencoded::Serializer::new(String::new());
    for (name, value) in form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()) {
        if !known.iter().any(|known| *known == name) {
            let known = known.join(", ");
            return Err(bad(format!(
                "There is no parameter {name:?}. Use one of: {known}."
            )));
        }
        if !value.is_empty() {
            query.append_pair(&name, &value);
        }
    }
    let uri = format!("/?{}", query.finish()).parse();
    uri.map_err(|_| bad("The query is too long.".into()))
}

fn read_query<T: DeserializeOwned>(uri: &Uri) -> Result<T, Problem> {
    let Query(query) = Query::try_from_uri(uri).map_err(|rejection| {
        let text = rejection.body_text();
        let cause = text.split_once(": ").map_or(&*text, |(_, cause)| cause);
        bad(format!(
            "The query is not valid: {}.",
            cause.trim_end_matches('.')
        ))
    })?;
    Ok(query)
}

fn read_body<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    // Windows PowerShell starts a file with a byte order mark.
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let body: Value =
        serde_json::from_slice(bytes).map_err(|cause| format!("The body is not JSON: {cause}."))?;
    if !body.is_object() {
        return Err("The body must be a JSON object.".into());
    }
    let error = match serde_path_to_error::deserialize(&body) {
        Ok(read) => return Ok(read),
        Err(error) => error,
    };
    let cause = error.inner().to_string();
    let field = match error.path().iter().next() {
        Some(_) => Some(error.path().to_string()),
        None => culprit(&body, &cause, |body| {
            serde_path_to_error::deserialize::<_, T>(body).is_ok()
        }),
    };
    Err(explain(field.as_deref(), &cause))
}

/// Serde loses the path to a fault inside a flattened struct. This finds the field without which
/// the body is good.
fn culprit(body: &Value, cause: &str, is_good: fn(&Value) -> bool) -> Option<String> {
    let fields = body
        .as_object()
        .filter(|_| !cause.starts_with("missing field"))?;
    let mut names = fields.keys().take(MOST_FIELDS);
    let found = names.find(|&name| {
        let mut rest = fields.clone();
        rest.remove(name);
        is_good(&rest.into())
    });
    found.cloned()
}

fn explain(field: Option<&str>, cause: &str) -> String {
    let cause = cause.replace('`', "\"");
    let subject = field.map_or("A field".into(), |field| format!("The field {field:?}"));
    if let Some(name) = cause.strip_prefix("missing field ") {
        return format!("The body needs the field {name}.");
    }
    if let Some(rest) = cause.strip_prefix("unknown field ") {
        return format!("There is no field {}.", rest.replace(", expected", ". Use"));
    }
    match cause.rsplit_once(", expected ") {
        Some((_, "u8")) => format!("{subject} must be a whole number from 0 to 255."),
        Some((_, "u16")) => format!("{subject} must be a whole number from 0 to 65535."),
        Some((_, "u32")) => format!("{subject} must be a whole number from 0 to 4294967295."),
        Some((_, "a sequence")) => format!("{subject} must be an array."),
        Some((_, wanted)) if wanted.starts_with("struct ") => {
            format!("{subject} must be an object.")
        }
        Some((_, wanted)) => format!("{subject} must be {wanted}."),
        None => format!("{subject} is not valid: {}.", cause.trim_end_matches('.')),
    }
}

fn bad(sentence: String) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, Reason::InvalidValue, sentence)
}

#[cfg(test)]
mod tests {
    use super::read_body;
    use crate::broker::UserForm;
    use crate::http::api::users::NewUser;

    #[test]
    fn a_refusal_names_the_field_and_not_its_value() {
        let cases = [
            (
                r#"{"name":"a","password":31415926}"#,
                r#"The field "password" must be a string."#,
            ),
            (
                r#"{"name":"a","groups":"x"}"#,
                r#"The field "groups" must be an array."#,
            ),
            (r#"{"name":5}"#, r#"The field "name" must be a string."#),
            (
                r#"{"name":"a","pasword":"x"}"#,
                r#"There is no field "pasword"."#,
            ),
            (r#"{"role":"user"}"#, r#"The body needs the field "name"."#),
            (r#"["a"]"#, "The body must be a JSON object."),
            (
                r#"{"name":"a","role":1,"password":2}"#,
                "A field must be string or map.",
            ),
        ];
        for (body, sentence) in cases {
            assert_eq!(
                read_body::<NewUser>(body.as_bytes()).err().unwrap(),
                sentence
            );
        }
        assert_eq!(
            read_body::<UserForm>(br#"{"role":"root"}"#).unwrap_err(),
            r#"The field "role" must be one of "admin", "auditor", "user"."#
        );
        assert!(read_body::<UserForm>("\u{feff}{}".as_bytes()).is_ok());
    }
}
