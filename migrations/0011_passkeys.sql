CREATE TABLE passkeys (
    id BIGINT PRIMARY KEY,
    user_id BIGINT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    -- The host name in public_url when it was made. It works for no other.
    domain TEXT NOT NULL,
    -- In base64url, as browsers give it.
    credential_id TEXT NOT NULL UNIQUE,
    -- The public key and the signature counter. The first byte is the format's version.
    credential BYTEA NOT NULL,
    created_at BIGINT NOT NULL,
    used_at BIGINT
);

CREATE INDEX passkeys_of_user ON passkeys (user_id);

-- Whether the user has any, which every request needs to know.
ALTER TABLE users ADD COLUMN has_passkey BIGINT NOT NULL DEFAULT 0;
