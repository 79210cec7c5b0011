//! MIT's GSS library, loaded on first use so that the gateway runs without it.
//!
//! All of the unsafe code for Kerberos is here. The signatures are those of RFC 2744 and MIT's
//! `gssapi_ext.h`. Every call blocks, and the library may be called from any thread.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::{self, null, null_mut};
use std::sync::LazyLock;

use zeroize::Zeroizing;

const LIBRARY_NAME: &str = if cfg!(target_os = "macos") {
    "libgssapi_krb5.dylib"
} else {
    "libgssapi_krb5.so.2"
};

/// 1.2.840.113554.1.2.2, and the type of that mechanism's principal names.
const KERBEROS: &[u8] = b"\x2A\x86\x48\x86\xF7\x12\x01\x02\x02";
const PRINCIPAL_NAME: &[u8] = b"\x2A\x86\x48\x86\xF7\x12\x01\x02\x02\x01";
const INITIATE: c_int = 1;
const ACCEPT: c_int = 2;
/// What the draft asks for: delegation and mutual authentication.
const FLAGS: u32 = 1 | 2;
const ERROR_BITS: u32 = 0xFFFF_0000;
const BAD_NAME: u32 = 2 << 16;

static LIBRARY: LazyLock<Result<Library, String>> = LazyLock::new(|| {
    Library::load().map_err(|error| format!("{LIBRARY_NAME} cannot be loaded ({error})"))
});

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    NoLibrary(String),
    #[error("{text}")]
    Call {
        major: u32,
        minor: u32,
        text: String,
    },
}

#[derive(Clone, Copy)]
pub enum Secret<'a> {
    Password(&'a str),
    /// A path.
    Keytab(&'a str),
}

/// What a KDC has given a principal. Nothing of it outlives this value, and the process's default
/// credential cache is neither read nor written.
pub struct Credential {
    gss: &'static Library,
    owned: Owned,
    _cache: Cache,
}

pub fn acquire(principal: &str, secret: Secret<'_>) -> Result<Credential, Failure> {
    let gss = Library::get()?;
    let client = gss.name(principal)?;
    let cache = Cache(
        gss,
        c_string(format!("MEMORY:gate5250-{:x}", rand::random::<u128>()))?,
    );
    let owned = match secret {
        Secret::Password(password) => gss.credential_from_password(&client, password)?,
        Secret::Keytab(path) => {
            let keytab = c_string(format!("FILE:{path}"))?;
            gss.credential_from_store(
                client.handle,
                INITIATE,
                [(c"client_keytab", &keytab), (c"ccache", &cache.1)],
            )?
        }
    };
    Ok(Credential {
        gss,
        owned,
        _cache: cache,
    })
}

impl Credential {
    /// Makes this a service's credential for acting as `user` (S4U2Self). The next ticket is then
    /// asked for in their name (S4U2Proxy).
    pub fn impersonate(&mut self, user: &str) -> Result<(), Failure> {
        let gss = self.gss;
        let (user, mechanism) = (gss.name(user)?, Oid::new(KERBEROS));
        let mut theirs = Owned::new(gss.release_cred);
        // SAFETY: the inputs outlive the call, the output is writable, and the nulls are optional.
        gss.call(|minor| unsafe {
            (gss.acquire_cred_impersonate_name)(
                minor,
                self.owned.handle,
                user.handle,
                0,
                &OidSet(1, &mechanism),
                INITIATE,
                &mut theirs.handle,
                null_mut(),
                null_mut(),
            )
        })?;
        self.owned = theirs;
        Ok(())
    }

    /// Gets a ticket for `service`, and returns the first token of a context.
    pub fn initiate(&self, service: &str) -> Result<Zeroizing<Vec<u8>>, Failure> {
        let gss = self.gss;
        let service = gss.name(service)?;
        let mut context = Context(gss, null_mut());
        let mut token = Output::new(gss);
        // SAFETY: the handles are live, the outputs are writable, and the nulls are optional arguments.
        gss.call(|minor| unsafe {
            (gss.init_sec_context)(
                minor,
                self.owned.handle,
                &mut context.1,
                service.handle,
                &Oid::new(KERBEROS),
                FLAGS,
                0,
                null(),
                null(),
                null_mut(),
                &mut token.1,
                null_mut(),
                null_mut(),
            )
        })?;
        Ok(Zeroizing::new(token.bytes().to_vec()))
    }
}

/// Verifies a token against the keytab at a path, as a host does, and returns the client's name.
pub fn accept(keytab: &str, token: &[u8]) -> Result<String, Failure> {
    let gss = Library::get()?;
    let keytab = c_string(format!("FILE:{keytab}"))?;
    let credential = gss.credential_from_store(
        null_mut(),
        ACCEPT,
        [(c"keytab", &keytab), (c"rcache", c"none:")],
    )?;
    let mut context = Context(gss, null_mut());
    let mut client = Owned::new(gss.release_name);
    let (mut reply, mut name) = (Output::new(gss), Output::new(gss));
    // SAFETY: the handle is live, the outputs are writable, and the nulls are optional arguments.
    gss.call(|minor| unsafe {
        (gss.accept_sec_context)(
            minor,
            &mut context.1,
            credential.handle,
            &Buffer::new(token),
            null(),
            &mut client.handle,
            null_mut(),
            &mut reply.1,
            null_mut(),
            null_mut(),
            null_mut(),
        )
    })?;
    // SAFETY: the name is live or null, which the library refuses, and the output is writable.
    gss.call(|minor| unsafe { (gss.display_name)(minor, client.handle, &mut name.1, null_mut()) })?;
    Ok(String::from_utf8_lossy(name.bytes()).into_owned())
}

type Handle = *mut c_void;
type Minor = *mut u32;
type Release = unsafe extern "C" fn(Minor, *mut Handle) -> u32;

/// Declares the library's functions once, for both the table and its loading.
macro_rules! functions {
    ($($field:ident = $symbol:literal ($($argument:ty),*) $(-> $result:ty)?;)+) => {
        struct Library {
            $($field: unsafe extern "C" fn($($argument),*) $(-> $result)?,)+
            _loaded: libloading::Library,
        }

        impl Library {
            fn load() -> Result<Self, libloading::Error> {
                // SAFETY: the library's initialisers have no preconditions, the types are those
                // of its headers, and it stays loaded for as long as the pointers are kept.
                unsafe {
                    let loaded = libloading::Library::new(LIBRARY_NAME)?;
                    Ok(Self { $($field: *loaded.get($symbol)?,)+ _loaded: loaded })
                }
            }
        }
    };
}

functions! {
    import_name = "gss_import_name" (Minor, *const Buffer<'_>, *const Oid, *mut Handle) -> u32;
    display_name = "gss_display_name" (Minor, Handle, *mut Buffer<'static>, *mut Handle) -> u32;
    display_status = "gss_display_status" (Minor, u32, c_int, *const Oid, *mut u32, *mut Buffer<'static>) -> u32;
    acquire_cred_from = "gss_acquire_cred_from"
        (Minor, Handle, u32, *const OidSet, c_int, *const Store, *mut Handle, *mut Handle, *mut u32) -> u32;
    acquire_cred_with_password = "gss_acquire_cred_with_password"
        (Minor, Handle, *const Buffer<'_>, u32, *const OidSet, c_int, *mut Handle, *mut Handle, *mut u32) -> u32;
    acquire_cred_impersonate_name = "gss_acquire_cred_impersonate_name"
        (Minor, Handle, Handle, u32, *const OidSet, c_int, *mut Handle, *mut Handle, *mut u32) -> u32;
    init_sec_context = "gss_init_sec_context"
        (Minor, Handle, *mut Handle, Handle, *const Oid, u32, u32, *const c_void, *const Buffer<'_>,
         *mut Handle, *mut Buffer<'static>, *mut u32, *mut u32) -> u32;
    accept_sec_context = "gss_accept_sec_context"
        (Minor, *mut Handle, Handle, *const Buffer<'_>, *const c_void, *mut Handle, *mut Handle,
         *mut Buffer<'static>, *mut u32, *mut u32, *mut Handle) -> u32;
    delete_sec_context = "gss_delete_sec_context" (Minor, *mut Handle, *mut Buffer<'static>) -> u32;
    release_name = "gss_release_name" (Minor, *mut Handle) -> u32;
    release_cred = "gss_release_cred" (Minor, *mut Handle) -> u32;
    release_buffer = "gss_release_buffer" (Minor, *mut Buffer<'static>) -> u32;
    init_context = "krb5_init_context" (*mut Handle) -> i32;
    free_context = "krb5_free_context" (Handle);
    cc_resolve = "krb5_cc_resolve" (Handle, *const c_char, *mut Handle) -> i32;
    cc_destroy = "krb5_cc_destroy" (Handle, Handle) -> i32;
}

impl Library {
    fn get() -> Result<&'static Self, Failure> {
        LIBRARY
            .as_ref()
            .map_err(|text| Failure::NoLibrary(text.clone()))
    }

    fn name(&'static self, principal: &str) -> Result<Owned, Failure> {
        let mut name = Owned::new(self.release_name);
        let text = Buffer::new(principal.as_bytes());
        // SAFETY: the inputs outlive the call, and the output is writable.
        self.call(|minor| unsafe {
            (self.import_name)(minor, &text, &Oid::new(PRINCIPAL_NAME), &mut name.handle)
        })?;
        Ok(name)
    }

    fn credential_from_password(
        &'static self,
        name: &Owned,
        password: &str,
    ) -> Result<Owned, Failure> {
        let mut credential = Owned::new(self.release_cred);
        let password = Buffer::new(password.as_bytes());
        // With more mechanisms than one, each would try a wrong password on the KDC.
        let mechanism = Oid::new(KERBEROS);
        // SAFETY: the inputs outlive the call, the output is writable, and the nulls are optional.
        self.call(|minor| unsafe {
            (self.acquire_cred_with_password)(
                minor,
                name.handle,
                &password,
                0,
                &OidSet(1, &mechanism),
                INITIATE,
                &mut credential.handle,
                null_mut(),
                null_mut(),
            )
        })?;
        Ok(credential)
    }

    fn credential_from_store(
        &'static self,
        name: Handle,
        usage: c_int,
        entries: [(&CStr, &CStr); 2],
    ) -> Result<Owned, Failure> {
        let mut credential = Owned::new(self.release_cred);
        let entries = entries.map(|(key, value)| [key.as_ptr(), value.as_ptr()]);
        let mechanism = Oid::new(KERBEROS);
        // SAFETY: the inputs outlive the call, the output is writable, and the nulls are optional.
        self.call(|minor| unsafe {
            (self.acquire_cred_from)(
                minor,
                name,
                0,
                &OidSet(1, &mechanism),
                usage,
                &Store(2, entries.as_ptr()),
                &mut credential.handle,
                null_mut(),
                null_mut(),
            )
        })?;
        Ok(credential)
    }

    fn call(&'static self, function: impl FnOnce(Minor) -> u32) -> Result<(), Failure> {
        let mut minor = 0;
        let major = function(&mut minor);
        if major & ERROR_BITS == 0 {
            return Ok(());
        }
        // The mechanism's own status says more, when there is one.
        let (status, kind) = if minor == 0 { (major, 1) } else { (minor, 2) };
        let mut text = Output::new(self);
        // SAFETY: the outputs are writable, and a null mechanism means the default.
        unsafe { (self.display_status)(&mut 0, status, kind, null(), &mut 0, &mut text.1) };
        let text = String::from_utf8_lossy(text.bytes()).replace(char::is_control, "");
        Err(Failure::Call { major, minor, text })
    }
}

#[repr(C)]
struct Buffer<'a> {
    length: usize,
    value: *const u8,
    borrowed: PhantomData<&'a [u8]>,
}

impl<'a> Buffer<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self {
            length: bytes.len(),
            value: bytes.as_ptr(),
            borrowed: PhantomData,
        }
    }
}

#[repr(C)]
struct Oid(u32, *const u8);

impl Oid {
    fn new(der: &'static [u8]) -> Self {
        Self(der.len() as u32, der.as_ptr())
    }
}

#[repr(C)]
struct OidSet(usize, *const Oid);

/// A count of keys and values.
#[repr(C)]
struct Store(u32, *const [*const c_char; 2]);

/// A name or a credential.
struct Owned {
    handle: Handle,
    release: Release,
}

impl Owned {
    fn new(release: Release) -> Self {
        Self {
            handle: null_mut(),
            release,
        }
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the handle is the library's or null, and is not used again.
        unsafe { (self.release)(&mut 0, &mut self.handle) };
    }
}

struct Context(&'static Library, Handle);

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: the handle is the library's or null, and is not used again.
        unsafe { (self.0.delete_sec_context)(&mut 0, &mut self.1, null_mut()) };
    }
}

/// A buffer that the library allocates.
struct Output(&'static Library, Buffer<'static>);

impl Output {
    fn new(gss: &'static Library) -> Self {
        Self(
            gss,
            Buffer {
                length: 0,
                value: null(),
                borrowed: PhantomData,
            },
        )
    }

    fn bytes(&self) -> &[u8] {
        // SAFETY: the pointer is null, or holds `length` bytes until `self` is dropped.
        unsafe { ptr::slice_from_raw_parts(self.1.value, self.1.length).as_ref() }
            .unwrap_or_default()
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        // SAFETY: the buffer is the library's or empty, and is not used again.
        unsafe { (self.0.release_buffer)(&mut 0, &mut self.1) };
    }
}

/// A credential cache in memory, which the library would otherwise keep until the process ends.
struct Cache(&'static Library, CString);

impl Drop for Cache {
    fn drop(&mut self) {
        let (mut context, mut cache) = (null_mut(), null_mut());
        // SAFETY: each handle is used only after the call that makes it has succeeded.
        unsafe {
            if (self.0.init_context)(&mut context) == 0 {
                if (self.0.cc_resolve)(context, self.1.as_ptr(), &mut cache) == 0 {
                    (self.0.cc_destroy)(context, cache);
                }
                (self.0.free_context)(context);
            }
        }
    }
}

fn c_string(text: String) -> Result<CString, Failure> {
    CString::new(text).map_err(|error| Failure::Call {
        major: BAD_NAME,
        minor: 0,
        text: error.to_string(),
    })
}
