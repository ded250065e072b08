-- "user" needs its quotes: without them, Postgres reads it as the name of the connection's role.
CREATE TABLE IF NOT EXISTS "user" (
  -- It becomes the tokens' sub, so it must never pass to another person.
  id text PRIMARY KEY DEFAULT gen_random_uuid(),
  -- People sign in with either, so no user's name can be another's email.
  email text NOT NULL CHECK (email LIKE '%@%'),
  username text NOT NULL CHECK (username NOT LIKE '%@%'),
  password_hash text NOT NULL
);
CREATE UNIQUE INDEX IF NOT EXISTS user_email ON "user" (lower(email));
CREATE UNIQUE INDEX IF NOT EXISTS user_username ON "user" (lower(username));

CREATE TABLE IF NOT EXISTS user_role (
  user_id text REFERENCES "user" ON DELETE CASCADE,
  role text,
  PRIMARY KEY (user_id, role)
);

CREATE TABLE IF NOT EXISTS subscription (
  user_id text PRIMARY KEY REFERENCES "user" ON DELETE CASCADE,
  plan text NOT NULL,
  paid_until timestamptz NOT NULL
);
