-- JSON. The host's sign-on panel, as the gateway has seen it.
ALTER TABLE hosts ADD COLUMN panel TEXT;

-- When the host last left a sign-on with this profile unanswered.
ALTER TABLE profiles ADD COLUMN unanswered_at BIGINT;

-- Device names that a host has refused, and its startup code. They are offered last for a while.
CREATE TABLE device_faults (
    host_id BIGINT NOT NULL REFERENCES hosts (id) ON DELETE CASCADE,
    device TEXT NOT NULL,
    code TEXT NOT NULL,
    at BIGINT NOT NULL,
    PRIMARY KEY (host_id, device)
);

-- How a session was opened, which decides what resuming it needs.
ALTER TABLE live_sessions ADD COLUMN sign_in_id BIGINT;
ALTER TABLE live_sessions ADD COLUMN factor TEXT NOT NULL DEFAULT 'prompt';
ALTER TABLE live_sessions ADD COLUMN passed_mfa BIGINT NOT NULL DEFAULT 0;
