//! Makes the stored form, the API's form and the command line's flags from one list of settings.

/// What must be done about a host's secrets when a setting changes.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    Nothing,
    /// They must work once more before they are trusted to.
    Retry,
    /// They could now go to another machine, so they are suspended until an admin confirms.
    Suspend,
}

/// A value has its stored type and default, the types that the API shows and takes, the way to
/// read what it takes, its effect, and its flag. A switch has a flag for each of its states.
macro_rules! declare_settings {
    (
        values { $(
            $(#[doc = $doc:tt])*
            $name:ident: $stored:ty = $default:expr, shown $shown:ty,
            given $given:ty => $read:expr,
            $effect:ident, flag($($flag:tt)*);
        )* }
        switches { $(
            $(#[doc = $on_doc:tt])* $on:ident = $usual:literal,
            $(#[doc = $off_doc:tt])* $off:ident, $switch_effect:ident, $heading:tt;
        )* }
        form { $($form_fields:tt)* }
    ) => {
        /// How a host is reached and signed on to. What a stored host lacks has its default.
        #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
        #[serde(default)]
        pub struct HostOptions {
            $($(#[doc = $doc])* #[schema(value_type = $shown, required)] pub $name: $stored,)*
            $($(#[doc = $on_doc])* #[schema(required)] pub $on: bool,)*
            #[schema(required)]
            pub session: SessionOptions,
        }

        impl Default for HostOptions {
            fn default() -> Self {
                Self { $($name: $default,)* $($on: $usual,)* session: SessionOptions::default() }
            }
        }

        impl HostOptions {
            /// Whether a setting with this effect is different in `other`.
            pub(in crate::broker) fn differs(&self, other: &Self, effect: Effect) -> bool {
                $((effect == Effect::$effect && self.$name != other.$name))||*
                    || $((effect == Effect::$switch_effect && self.$on != other.$on))||*
            }
        }

        #[derive(Debug, Default, Deserialize, ToSchema)]
        #[serde(deny_unknown_fields)]
        pub struct HostForm {
            $($(#[doc = $doc])* pub $name: Option<$given>,)*
            $($(#[doc = $on_doc])* pub $on: Option<bool>,)*
            $($form_fields)*
        }

        impl HostForm {
            /// Each setting by itself. The rules between them are in [`Self::apply`].
            pub(super) fn set_each(&self, options: &mut HostOptions) -> $crate::model::Result<()> {
                $(set(&mut options.$name, self.$name.as_ref(), $read)?;)*
                $(options.$on = self.$on.unwrap_or(options.$on);)*
                Ok(())
            }
        }

        #[derive(clap::Args)]
        pub struct HostFlags {
            $($(#[doc = $doc])* #[arg($($flag)*)] $name: Option<$given>,)*
            $(
                $(#[doc = $on_doc])* #[arg(long, help_heading = $heading)]
                $on: bool,
                $(#[doc = $off_doc])* #[arg(long, help_heading = $heading, conflicts_with = stringify!($on))]
                $off: bool,
            )*
        }

        impl From<HostFlags> for HostForm {
            fn from(flags: HostFlags) -> Self {
                Self {
                    $($name: flags.$name,)*
                    $($on: (flags.$on || flags.$off).then_some(flags.$on),)*
                    ..Self::default()
                }
            }
        }
    };
}
pub(super) use declare_settings;
