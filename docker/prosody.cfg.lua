-- Prosody for development and tests. docker-compose.yml mounts this file; the tests start it on ports of their own.
local function port(value, default) return { tonumber(value or default) } end
local data = ENV_PROSODY_DATA or "/var/lib/prosody"
local secret = ENV_XMPP_SECRET or "development-only"

interfaces = { ENV_PROSODY_INTERFACE or "127.0.0.1" }
component_interfaces = { ENV_PROSODY_INTERFACE or "127.0.0.1" }
http_interfaces = { ENV_PROSODY_INTERFACE or "127.0.0.1" }
https_interfaces = { ENV_PROSODY_INTERFACE or "127.0.0.1" }
c2s_ports = port(ENV_PROSODY_CLIENT_PORT, 5222)
c2s_direct_tls_ports = port(ENV_PROSODY_TLS_PORT, 5223)
component_ports = port(ENV_PROSODY_COMPONENT_PORT, 5347)
http_ports = port(ENV_PROSODY_HTTP_PORT, 5280)
https_ports = port(ENV_PROSODY_HTTPS_PORT, 5281)

run_as_root = true
data_path = data
pidfile = data .. "/prosody.pid"
certificates = ENV_PROSODY_CERTIFICATES or "certs"
log = { { levels = { min = "info" }, to = "console" } }

-- The modules and the rate limit are those of Debian's package, with BOSH and WebSocket added and federation off.
modules_enabled = {
  "disco", "roster", "saslauth", "tls", "blocklist", "bookmarks", "carbons", "limits", "pep", "private", "smacks",
  "vcard4", "vcard_legacy", "csi_simple", "invites", "invites_adhoc", "invites_register", "ping", "register", "time",
  "uptime", "version", "admin_adhoc", "admin_shell", "posix", "bosh", "websocket",
}
modules_disabled = { "s2s", "s2s_auth_certs" }
limits = { c2s = { rate = "10kb/s" } }
authentication = "internal_hashed"
-- The container has no certificates, so it allows logins without TLS.
c2s_require_encryption = ENV_PROSODY_CERTIFICATES ~= nil
admins = { "admin@localhost" }

VirtualHost "localhost"

Component "pubsub.localhost" "pubsub"

Component "rooms.localhost" "muc"

Component "desk.localhost"
  component_secret = secret

Component "echo.localhost"
  component_secret = secret
