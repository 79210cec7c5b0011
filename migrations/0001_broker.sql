-- One text serves SQLite and PostgreSQL, so there are three types. BIGINT holds ids (random, never
-- reused), times (milliseconds since 1970) and booleans (0 or 1). A limit of 0 is no limit.

-- A single row.
CREATE TABLE gateway (
    id BIGINT PRIMARY KEY CHECK (id = 1),
    -- Sealed by the master key. Every other key is derived from it.
    root_key BYTEA NOT NULL,
    -- Counts the changes that running gateways must hear of.
    revision BIGINT NOT NULL,
    audit_sequence BIGINT NOT NULL,
    audit_link BYTEA NOT NULL
);

CREATE TABLE users (
    id BIGINT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    display_name TEXT NOT NULL,
    role TEXT NOT NULL,
    disabled BIGINT NOT NULL,
    networks TEXT NOT NULL,
    max_sessions BIGINT,
    password_hash TEXT,
    totp_key BYTEA,
    -- The step of the last code accepted.
    totp_step BIGINT NOT NULL,
    -- Raised to void every sign-in made so far.
    epoch BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    signed_in_at BIGINT
);

CREATE TABLE ssh_keys (
    id BIGINT PRIMARY KEY,
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    fingerprint TEXT NOT NULL,
    algorithm TEXT NOT NULL,
    comment TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (user_id, fingerprint)
);

CREATE TABLE recovery_codes (
    digest BYTEA PRIMARY KEY,
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE
);
CREATE INDEX recovery_codes_by_user ON recovery_codes (user_id);

CREATE TABLE sso_identities (
    issuer TEXT NOT NULL,
    subject TEXT NOT NULL,
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    PRIMARY KEY (issuer, subject)
);
CREATE INDEX sso_identities_by_user ON sso_identities (user_id);

CREATE TABLE preferences (
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (user_id, name)
);

CREATE TABLE cookies (
    id BIGINT PRIMARY KEY,
    digest BYTEA NOT NULL UNIQUE,
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    stage TEXT NOT NULL,
    method TEXT NOT NULL,
    mfa_at BIGINT,
    expires_at BIGINT NOT NULL
);
CREATE INDEX cookies_by_user ON cookies (user_id);

CREATE TABLE tokens (
    id BIGINT PRIMARY KEY,
    digest BYTEA NOT NULL UNIQUE,
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    scopes TEXT NOT NULL,
    mappings TEXT NOT NULL,
    stored_factor BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    used_at BIGINT,
    UNIQUE (user_id, name)
);

-- Short-lived bearer values: invitations, and the steps of single sign-on.
CREATE TABLE tickets (
    digest BYTEA PRIMARY KEY,
    purpose TEXT NOT NULL,
    user_id BIGINT REFERENCES users (id) ON DELETE CASCADE,
    payload BYTEA NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX tickets_by_user ON tickets (user_id);

CREATE TABLE user_groups (
    id BIGINT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    description TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE memberships (
    group_id BIGINT NOT NULL REFERENCES user_groups (id) ON DELETE CASCADE,
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    from_sso BIGINT NOT NULL,
    PRIMARY KEY (group_id, user_id)
);
CREATE INDEX memberships_by_user ON memberships (user_id);

CREATE TABLE hosts (
    id BIGINT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    description TEXT NOT NULL,
    address TEXT NOT NULL,
    -- JSON.
    options TEXT NOT NULL,
    client_key BYTEA,
    -- Set by a change of address or trust: no secret is sent until an admin confirms.
    unconfirmed_at BIGINT,
    created_at BIGINT NOT NULL
);

-- How one profile signs on to one host. A secret without a name belongs to a single mapping.
CREATE TABLE secrets (
    id BIGINT PRIMARY KEY,
    name TEXT UNIQUE,
    host_id BIGINT NOT NULL REFERENCES hosts (id) ON DELETE CASCADE,
    profile TEXT NOT NULL,
    factor TEXT NOT NULL,
    principal TEXT,
    password BYTEA,
    totp_key BYTEA,
    keytab BYTEA,
    -- A keyed digest, equal for secrets that would send the same things to the same profile.
    fingerprint BYTEA NOT NULL,
    changed_at BIGINT NOT NULL,
    worked_at BIGINT,
    suspended_at BIGINT,
    suspended_for TEXT
);
CREATE INDEX secrets_by_profile ON secrets (host_id, profile, fingerprint, suspended_at);

-- What a host has seen of a profile, through whichever secret.
CREATE TABLE profiles (
    host_id BIGINT NOT NULL REFERENCES hosts (id) ON DELETE CASCADE,
    profile TEXT NOT NULL,
    -- Refusals since the last sign-on.
    strikes BIGINT NOT NULL,
    -- The TOTP step of the last code made for it.
    factor_step BIGINT NOT NULL,
    PRIMARY KEY (host_id, profile)
);

CREATE TABLE mappings (
    id BIGINT PRIMARY KEY,
    user_id BIGINT REFERENCES users (id) ON DELETE CASCADE,
    group_id BIGINT REFERENCES user_groups (id) ON DELETE CASCADE,
    secret_id BIGINT NOT NULL REFERENCES secrets (id) ON DELETE CASCADE,
    description TEXT NOT NULL,
    networks TEXT NOT NULL,
    -- JSON.
    options TEXT NOT NULL,
    expires_at BIGINT,
    created_at BIGINT NOT NULL,
    CHECK ((user_id IS NULL) <> (group_id IS NULL))
);
CREATE INDEX mappings_by_user ON mappings (user_id);
CREATE INDEX mappings_by_group ON mappings (group_id);
CREATE INDEX mappings_by_secret ON mappings (secret_id);
CREATE INDEX mappings_by_expiry ON mappings (expires_at);

CREATE TABLE nodes (
    id BIGINT PRIMARY KEY,
    link_address TEXT,
    seen_at BIGINT NOT NULL
);

-- A row is also the lease on its device name. It outlives its user, mapping and host, so that its
-- node can see that the session must end.
CREATE TABLE live_sessions (
    id BIGINT PRIMARY KEY,
    node_id BIGINT NOT NULL REFERENCES nodes (id) ON DELETE CASCADE,
    user_id BIGINT NOT NULL,
    user_name TEXT NOT NULL,
    token_id BIGINT,
    mapping_id BIGINT NOT NULL,
    host_id BIGINT NOT NULL,
    host_name TEXT NOT NULL,
    profile TEXT NOT NULL,
    device TEXT,
    stage TEXT NOT NULL,
    way TEXT NOT NULL,
    address TEXT NOT NULL,
    started_at BIGINT NOT NULL,
    detached_at BIGINT,
    UNIQUE (host_id, device)
);
CREATE INDEX live_sessions_by_node ON live_sessions (node_id);
CREATE INDEX live_sessions_by_user ON live_sessions (user_id);
CREATE INDEX live_sessions_by_stage ON live_sessions (host_id, profile, stage);

-- Sessions that a command has asked their node to end.
CREATE TABLE session_stops (
    session_id BIGINT PRIMARY KEY
);

CREATE TABLE used_devices (
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    host_id BIGINT NOT NULL REFERENCES hosts (id) ON DELETE CASCADE,
    profile TEXT NOT NULL,
    device TEXT NOT NULL,
    used_at BIGINT NOT NULL,
    PRIMARY KEY (user_id, host_id, profile, device)
);

-- Entries hold names, not ids, as they outlive what they speak of. Empty text is "does not apply".
CREATE TABLE audit (
    sequence BIGINT PRIMARY KEY,
    at BIGINT NOT NULL,
    action TEXT NOT NULL,
    actor TEXT NOT NULL,
    way TEXT NOT NULL,
    address TEXT NOT NULL,
    user_name TEXT NOT NULL,
    host TEXT NOT NULL,
    profile TEXT NOT NULL,
    device TEXT NOT NULL,
    session TEXT NOT NULL,
    detail TEXT NOT NULL,
    mac BYTEA NOT NULL
);
CREATE INDEX audit_by_time ON audit (at);
CREATE INDEX audit_by_user ON audit (user_name, sequence);
CREATE INDEX audit_by_actor ON audit (actor, sequence);
