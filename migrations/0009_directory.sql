-- Who the user is to Kerberos. It comes from the directory or from an admin.
ALTER TABLE users ADD COLUMN principal TEXT;
CREATE UNIQUE INDEX users_by_principal ON users (principal);
