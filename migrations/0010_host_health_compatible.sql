-- Whether each host answers, as sign-ons and checks have found.
CREATE TABLE host_health (
    host_id BIGINT PRIMARY KEY REFERENCES hosts (id) ON DELETE CASCADE,
    -- When it came up or went down. Null if neither is known.
    since BIGINT,
    -- Null unless it is down.
    cause TEXT,
    remedy TEXT,
    -- When a node last took on the background check.
    checked_at BIGINT,
    certificate_expires_at BIGINT
);
