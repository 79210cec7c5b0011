-- Who the user is to Kerberos. It comes from the directory or from an admin.
ALTER TABLE users ADD COLUMN principal TEXT;
CREATE UNIQUE INDEX users_by_principal ON users (principal);

-- The id of the user's account in the directory, in hexadecimal, and what the directory last said
-- of it. Both are null for a local user.
ALTER TABLE users ADD COLUMN ldap_id TEXT;
CREATE UNIQUE INDEX users_by_ldap_id ON users (ldap_id);
ALTER TABLE users ADD COLUMN ldap_standing TEXT;
-- Which values the sync has set, and so may undo.
ALTER TABLE users ADD COLUMN disabled_by_ldap BIGINT NOT NULL DEFAULT 0;
ALTER TABLE users ADD COLUMN profile_from_ldap BIGINT NOT NULL DEFAULT 0;
ALTER TABLE users ADD COLUMN principal_from_ldap BIGINT NOT NULL DEFAULT 0;
ALTER TABLE ssh_keys ADD COLUMN from_ldap BIGINT NOT NULL DEFAULT 0;

ALTER TABLE user_groups ADD COLUMN ldap_id TEXT;
CREATE UNIQUE INDEX user_groups_by_ldap_id ON user_groups (ldap_id);

-- The passwords that were sent to the directory for a user since it last accepted one.
CREATE TABLE ldap_tries (
    user_id BIGINT PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    failures BIGINT NOT NULL,
    failed_at BIGINT NOT NULL,
    -- When the next may be sent.
    next_at BIGINT NOT NULL
);

-- At most one row: who is syncing now, and how the last sync ended.
CREATE TABLE ldap_sync (
    id BIGINT PRIMARY KEY CHECK (id = 1),
    claim BIGINT,
    -- When a sync last began, showed that it is alive, or ended.
    active_at BIGINT NOT NULL,
    synced_at BIGINT,
    failure TEXT,
    held BIGINT NOT NULL,
    skipped BIGINT NOT NULL
);
