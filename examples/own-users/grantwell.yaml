# No users here: they are in the example's own table, and hooks.js reads it.
tenants:
  - id: default
    sign_up: false
    apis:
      - { id: "${URL}", name: Reports, scopes: [reports], access_token_claims: [username] }
    roles: [manager]
    clients:
      - client_id: terminal
        grant_types: [password, authorization_code, refresh_token]
        redirect_uris: [http://127.0.0.1/callback]
        token_endpoint_auth_method: none
        scope: reports
