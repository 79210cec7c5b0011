-- The throttle's counts, which all the nodes share.
CREATE TABLE guess_debts (
    -- A keyed digest of what was guessed at, or of where from.
    digest BYTEA PRIMARY KEY,
    -- When the whole allowance is back.
    paid_at BIGINT NOT NULL
);
