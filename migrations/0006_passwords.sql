-- How the gateway looks after a secret's password. With no interval, the host's applies.
ALTER TABLE secrets ADD COLUMN rotate TEXT;
ALTER TABLE secrets ADD COLUMN rotate_after_use BIGINT NOT NULL DEFAULT 0;
ALTER TABLE secrets ADD COLUMN take_over BIGINT NOT NULL DEFAULT 0;

-- What {user} stands for, if it is not the user's name.
ALTER TABLE users ADD COLUMN profile TEXT;

-- What the gateway knows of a profile's password on the host, whichever secrets hold it.
CREATE TABLE passwords (
    id BIGINT PRIMARY KEY,
    host_id BIGINT NOT NULL REFERENCES hosts (id) ON DELETE CASCADE,
    profile TEXT NOT NULL,
    due_at BIGINT,
    rotates_at BIGINT,
    holder BIGINT,
    claim BIGINT,
    trying BIGINT,
    old_password BYTEA,
    new_password BYTEA,
    new_source TEXT,
    tries BIGINT NOT NULL,
    ruled_out TEXT,
    generated BIGINT NOT NULL,
    restored BIGINT NOT NULL,
    rotated_at BIGINT,
    checked_at BIGINT,
    expires_at BIGINT,
    renew_at BIGINT,
    expired BIGINT,
    used_in BIGINT,
    failures BIGINT NOT NULL,
    failure TEXT,
    retry_at BIGINT,
    UNIQUE (host_id, profile)
);
CREATE INDEX passwords_by_due ON passwords (due_at);
CREATE INDEX passwords_by_use ON passwords (used_in);

CREATE TABLE password_rules (
    host_id BIGINT PRIMARY KEY REFERENCES hosts (id) ON DELETE CASCADE,
    -- JSON.
    rules TEXT NOT NULL,
    read_at BIGINT NOT NULL
);

-- Each member's own secret, under a mapping to {user}.
CREATE TABLE member_secrets (
    secret_id BIGINT PRIMARY KEY REFERENCES secrets (id) ON DELETE CASCADE,
    mapping_id BIGINT NOT NULL REFERENCES mappings (id) ON DELETE CASCADE,
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    -- When the host last showed that the profile has no special power.
    checked_at BIGINT
);
CREATE INDEX member_secrets_by_mapping ON member_secrets (mapping_id, user_id);
CREATE INDEX member_secrets_by_user ON member_secrets (user_id);
