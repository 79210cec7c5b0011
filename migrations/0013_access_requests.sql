-- What a mapping needs before it is used. The approvers' group is no foreign key, so that the
-- requirement outlives the group.
ALTER TABLE mappings ADD COLUMN needs_reason BIGINT NOT NULL DEFAULT 0;
ALTER TABLE mappings ADD COLUMN approvers_id BIGINT;
ALTER TABLE mappings ADD COLUMN approval_time TEXT;
CREATE INDEX mappings_with_requirements ON mappings (id)
    WHERE needs_reason <> 0 OR approvers_id IS NOT NULL;

-- What a session was opened with.
ALTER TABLE live_sessions ADD COLUMN has_reason BIGINT NOT NULL DEFAULT 0;
ALTER TABLE live_sessions ADD COLUMN access_request_id BIGINT;
ALTER TABLE live_sessions ADD COLUMN is_printer BIGINT NOT NULL DEFAULT 0;

-- A request outlives its user, mapping and group, so it holds their names too.
CREATE TABLE access_requests (
    id BIGINT PRIMARY KEY,
    user_id BIGINT NOT NULL,
    user_name TEXT NOT NULL,
    token_id BIGINT,
    way TEXT NOT NULL,
    address TEXT NOT NULL,
    -- The mapping that has the requirement.
    mapping_id BIGINT NOT NULL,
    host_name TEXT NOT NULL,
    profile TEXT NOT NULL,
    approvers_id BIGINT NOT NULL,
    approvers_name TEXT NOT NULL,
    reason TEXT NOT NULL,
    span TEXT NOT NULL,
    state TEXT NOT NULL,
    asked_at BIGINT NOT NULL,
    -- When the wait for an answer ends, or the approval.
    ends_at BIGINT NOT NULL,
    answerer_id BIGINT,
    answered_by TEXT,
    answered_at BIGINT,
    note TEXT,
    ended_by TEXT
);
CREATE INDEX access_requests_by_user ON access_requests (user_id, asked_at);
CREATE INDEX access_requests_by_approvers ON access_requests (approvers_id);
CREATE INDEX access_requests_by_end ON access_requests (ends_at);

-- A single row, once there is a webhook: the last audit entry that was looked at.
CREATE TABLE webhook_position (
    id BIGINT PRIMARY KEY CHECK (id = 1),
    sequence BIGINT NOT NULL
);

-- The audit entries that the webhook's receiver has yet to take.
CREATE TABLE webhook_deliveries (
    sequence BIGINT PRIMARY KEY,
    tries BIGINT NOT NULL,
    due_at BIGINT NOT NULL
);
