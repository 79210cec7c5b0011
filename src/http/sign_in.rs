//! Signing in with a password, a code or a passkey, enrolling a second factor, and signing out.

use askama::Template;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use axum::{Form, Json};
use qrcode::QrCode;
use qrcode::render::svg;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use url::form_urlencoded;

use super::caller::progress;
use super::cookies::{self, SetCookie};
use super::{ApiError, App, Page, PageError, Peer, Problem, Routes, render};
use crate::broker::{Enrolled, Factors, PasskeyAnswer, PasskeyChallenge, Pending, SignIn};
use crate::model::Reason;

pub fn routes() -> Routes {
    Routes::new()
        .get("/sign-in", show)
        .post("/sign-in", check_password)
        .post("/sign-in/code", check_code)
        .post("/sign-in/enrol", confirm_enrolment)
        .post("/sign-in/passkey/challenge", passkey_challenge)
        .post("/sign-in/passkey", check_passkey)
        .post("/sign-out", sign_out)
}

/// Where to go after signing in: always a path on this gateway.
#[derive(Debug, Clone, Deserialize)]
#[serde(from = "String")]
pub struct Next(String);

impl Next {
    pub fn path(&self) -> &str {
        &self.0
    }

    /// The address of a step of signing in that then leads here.
    pub fn after(&self, step: &str) -> String {
        if self.0 == "/" {
            return step.to_owned();
        }
        let next: String = form_urlencoded::byte_serialize(self.0.as_bytes()).collect();
        format!("{step}?next={next}")
    }
}

impl Default for Next {
    fn default() -> Self {
        Self("/".to_owned())
    }
}

impl From<String> for Next {
    fn from(path: String) -> Self {
        // Browsers read a backslash as a slash and skip tabs, and "//" starts another host's name.
        let plain = path
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && byte != b'\\');
        match plain && path.starts_with('/') && !path.starts_with("//") {
            true => Self(path),
            false => Self::default(),
        }
    }
}

#[derive(Deserialize)]
pub struct Destination {
    #[serde(default)]
    pub next: Next,
}

/// Sets the cookie for `sign_in`, and leads to its next step or, if it is done, to `next`.
pub async fn proceed(app: &App, sign_in: &SignIn, next: &Next) -> Result<Response, PageError> {
    let to = match sign_in {
        SignIn::Done(_) => next.path().to_owned(),
        _ => next.after("/sign-in"),
    };
    Ok((cookie_for(app, sign_in).await?, Redirect::to(&to)).into_response())
}

/// The sign-in page, with the reason why the last try failed.
pub fn refuse(app: &App, page: Page, problem: Problem) -> Result<Response, PageError> {
    StepForm::new(page, Next::default())
        .refused(problem)
        .password(app, "")
}

async fn cookie_for(app: &App, sign_in: &SignIn) -> Result<SetCookie, PageError> {
    let cookie = app.broker().identities().issue_cookie(sign_in).await?;
    Ok(cookies::SIGN_IN.set(app, cookie.value.expose_secret(), cookie.lifetime))
}

/// Shows whichever step is due.
async fn show(
    State(app): State<App>,
    peer: Peer,
    page: Page,
    headers: HeaderMap,
    Query(Destination { next }): Query<Destination>,
) -> Result<Response, PageError> {
    let form = StepForm::new(page, next);
    match progress(&app, &peer, &headers).await? {
        None => form.password(&app, ""),
        Some(SignIn::NeedsCode(pending)) => form.code(&pending),
        Some(SignIn::NeedsEnrolment(pending)) => form.enrolment(&app, &pending).await,
        Some(SignIn::Done(_)) => Ok(Redirect::to(form.next.path()).into_response()),
    }
}

#[derive(Deserialize)]
struct Credentials {
    name: String,
    password: SecretString,
    #[serde(default)]
    next: Next,
}

async fn check_password(
    State(app): State<App>,
    peer: Peer,
    page: Page,
    Form(given): Form<Credentials>,
) -> Result<Response, PageError> {
    let name = given.name.trim();
    let checked = app
        .broker()
        .identities()
        .check_password(name, given.password, peer.origin());
    match checked.await {
        Ok(sign_in) => proceed(&app, &sign_in, &given.next).await,
        Err(error) => StepForm::new(page, given.next)
            .refused(error.into())
            .password(&app, name),
    }
}

#[derive(Deserialize)]
struct Code {
    code: SecretString,
    #[serde(default)]
    next: Next,
}

async fn check_code(
    State(app): State<App>,
    peer: Peer,
    page: Page,
    headers: HeaderMap,
    Form(Code { code, next }): Form<Code>,
) -> Result<Response, PageError> {
    let form = StepForm::new(page, next);
    let Some(SignIn::NeedsCode(pending)) = progress(&app, &peer, &headers).await? else {
        return form.start_again(&app);
    };
    match app
        .broker()
        .identities()
        .check_code(&pending, code.expose_secret())
        .await
    {
        Ok(identity) => proceed(&app, &SignIn::Done(identity), &form.next).await,
        Err(error) => form.refused(error.into()).code(&pending),
    }
}

async fn confirm_enrolment(
    State(app): State<App>,
    peer: Peer,
    page: Page,
    headers: HeaderMap,
    Form(Code { code, next }): Form<Code>,
) -> Result<Response, PageError> {
    let form = StepForm::new(page, next);
    let Some(SignIn::NeedsEnrolment(pending)) = progress(&app, &peer, &headers).await? else {
        return form.start_again(&app);
    };
    let confirmed = app
        .broker()
        .identities()
        .confirm_enrolment(&pending, code.expose_secret());
    match confirmed.await {
        Ok(enrolled) => form.recovery_codes(&app, enrolled).await,
        Err(error) => form.refused(error.into()).enrolment(&app, &pending).await,
    }
}

/// The challenge for whichever step is due.
async fn passkey_challenge(
    State(app): State<App>,
    peer: Peer,
    headers: HeaderMap,
) -> Result<Json<PasskeyChallenge>, ApiError> {
    let passkeys = app.passkeys();
    Ok(Json(match progress(&app, &peer, &headers).await? {
        Some(SignIn::NeedsCode(pending)) => passkeys.begin_check(&pending).await?,
        Some(SignIn::NeedsEnrolment(pending)) => passkeys.begin_enrolment(&pending).await?,
        Some(SignIn::Done(_)) | None => passkeys.begin_sign_in()?,
    }))
}

#[derive(Deserialize)]
struct Passkey {
    /// A [`PasskeyAnswer`] in JSON.
    answer: String,
    /// Of a new passkey.
    #[serde(default)]
    name: String,
    #[serde(default)]
    next: Next,
}

async fn check_passkey(
    State(app): State<App>,
    peer: Peer,
    page: Page,
    headers: HeaderMap,
    Form(Passkey { answer, name, next }): Form<Passkey>,
) -> Result<Response, PageError> {
    let (form, passkeys) = (StepForm::new(page, next), app.passkeys());
    let Ok(answer) = serde_json::from_str::<PasskeyAnswer>(&answer) else {
        return form.start_again(&app);
    };
    match progress(&app, &peer, &headers).await? {
        Some(SignIn::NeedsCode(pending)) => match passkeys.check(&pending, &answer).await {
            Ok(identity) => proceed(&app, &SignIn::Done(identity), &form.next).await,
            Err(error) => form.refused(error.into()).code(&pending),
        },
        Some(SignIn::NeedsEnrolment(pending)) => {
            match passkeys.confirm_enrolment(&pending, &name, &answer).await {
                Ok(enrolled) => form.recovery_codes(&app, enrolled).await,
                Err(error) => form.refused(error.into()).enrolment(&app, &pending).await,
            }
        }
        Some(SignIn::Done(_)) | None => match passkeys.sign_in(&answer, peer.origin()).await {
            Ok(sign_in) => proceed(&app, &sign_in, &form.next).await,
            Err(error) => form.refused(error.into()).password(&app, ""),
        },
    }
}

async fn sign_out(
    State(app): State<App>,
    peer: Peer,
    headers: HeaderMap,
) -> Result<Response, PageError> {
    if let Some(cookie) = cookies::SIGN_IN.read(&app, &headers) {
        app.broker()
            .identities()
            .end_cookie(cookie, peer.origin())
            .await?;
    }
    Ok((cookies::SIGN_IN.remove(&app), Redirect::to("/sign-in")).into_response())
}

/// The form of one step, perhaps with the reason why the last try failed.
#[derive(Template)]
#[template(path = "sign_in.html")]
struct StepPage<'a> {
    page: &'a Page,
    next: &'a Next,
    problem: Option<&'a str>,
    step: Step<'a>,
}

enum Step<'a> {
    Password {
        name: &'a str,
        provider: Option<(&'a str, String)>,
        offers_passkey: bool,
    },
    Code {
        name: &'a str,
        factors: Factors,
    },
    Enrolment {
        qr: String,
        key: String,
        uri: &'a str,
        offers_passkey: bool,
    },
}

#[derive(Template)]
#[template(path = "recovery_codes.html")]
struct RecoveryCodesPage {
    page: Page,
    next: Next,
    codes: Vec<String>,
}

struct StepForm {
    page: Page,
    next: Next,
    problem: Option<Problem>,
}

impl StepForm {
    fn new(page: Page, next: Next) -> Self {
        Self {
            page,
            next,
            problem: None,
        }
    }

    fn refused(mut self, problem: Problem) -> Self {
        self.problem = Some(problem);
        self
    }

    fn start_again(self, app: &App) -> Result<Response, PageError> {
        let expired = "That sign-in has expired. Start again.";
        self.refused(Problem::new(
            StatusCode::UNAUTHORIZED,
            Reason::SignInExpired,
            expired,
        ))
        .password(app, "")
    }

    fn password(&self, app: &App, name: &str) -> Result<Response, PageError> {
        // The provider sends people back to the public URL, so their cookie must be set there.
        let start = || app.public_url().join(&self.next.after("/sign-in/sso")).ok();
        let sso = app.0.site.sso.as_ref();
        let provider = sso.and_then(|sso| Some((sso.label(), start()?.into())));
        self.show(Step::Password {
            name,
            provider,
            offers_passkey: app.passkeys().work_alone(),
        })
    }

    fn code(&self, pending: &Pending) -> Result<Response, PageError> {
        let (name, factors) = (pending.name(), pending.factors());
        self.show(Step::Code { name, factors })
    }

    async fn enrolment(&self, app: &App, pending: &Pending) -> Result<Response, PageError> {
        let enrolment = app.broker().identities().begin_enrolment(pending).await?;
        self.show(Step::Enrolment {
            qr: qr_code(&enrolment.uri)?,
            key: in_fours(&enrolment.key),
            uri: &enrolment.uri,
            offers_passkey: app.passkeys().why_unavailable().is_none(),
        })
    }

    async fn recovery_codes(self, app: &App, enrolled: Enrolled) -> Result<Response, PageError> {
        let cookie = cookie_for(app, &SignIn::Done(enrolled.identity)).await?;
        let codes = render(&RecoveryCodesPage {
            page: self.page,
            next: self.next,
            codes: enrolled.recovery_codes,
        })?;
        Ok((cookie, codes).into_response())
    }

    fn show(&self, step: Step) -> Result<Response, PageError> {
        let problem = self.problem.as_ref();
        let page = render(&StepPage {
            page: &self.page,
            next: &self.next,
            problem: problem.map(|problem| problem.message.as_str()),
            step,
        })?;
        Ok((
            problem.map_or(StatusCode::OK, |problem| problem.status),
            page,
        )
            .into_response())
    }
}

/// An `<svg>` element, which holds none of `text` as text.
pub fn qr_code(text: &str) -> Result<String, Problem> {
    let code = QrCode::new(text).map_err(Problem::internal)?;
    let document = code.render::<svg::Color>().build();
    let start = document.find("<svg").unwrap_or(0);
    Ok(document[start..].to_owned())
}

/// A key in groups, which is easier to type.
pub fn in_fours(key: &str) -> String {
    let groups: Vec<_> = key
        .as_bytes()
        .chunks(4)
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(" ")
}

#[cfg(test)]
mod tests {
    use super::Next;

    #[test]
    fn next_stays_on_this_gateway() {
        for other in [
            "//a.test",
            "/\\a.test",
            "/\t/a.test",
            "https://a.test",
            "",
            "/a\r\nb: c",
        ] {
            assert_eq!(Next::from(other.to_owned()).path(), "/", "{other:?}");
        }
        let next = Next::from("/terminal?open=1&x=2".to_owned());
        assert_eq!(
            next.after("/sign-in"),
            "/sign-in?next=%2Fterminal%3Fopen%3D1%26x%3D2"
        );
    }
}
