//! Pools of connections, with the proxy and the root certificates that the environment names.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use cinch_tree::Result;
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Proxy, ProxyProtocol};

use crate::{invalid, variable};

/// Enough for every request that reads ahead, and as many readers again.
const IDLE_CONNECTIONS: usize = 16;

/// An agent for each scheme, with and without its proxy. Each is made when it is first needed.
#[derive(Default)]
pub struct Agents([[OnceLock<Agent>; 2]; 2]);

impl Agents {
    pub fn get(&self, uri: &Uri, timeout: Duration) -> Result<&Agent> {
        let is_secure = uri.scheme_str() == Some("https");
        let proxy = proxy_for(uri, is_secure)?;
        let agent = &self.0[usize::from(is_secure)][usize::from(proxy.is_some())];
        Ok(agent.get_or_init(|| new_agent(is_secure, proxy, timeout)))
    }
}

/// ureq would take the first variable that is set, whatever the scheme.
fn proxy_for(uri: &Uri, is_secure: bool) -> Result<Option<Proxy>> {
    let own = if is_secure { ["https_proxy", "HTTPS_PROXY"] } else { ["http_proxy", "HTTP_PROXY"] };
    let Some((name, value)) = variable(&own).or_else(|| variable(&["all_proxy", "ALL_PROXY"])) else {
        return Ok(None);
    };
    if Proxy::try_from_env().is_some_and(|proxy| proxy.is_no_proxy(uri)) {
        return Ok(None);
    }
    Proxy::new(&value).map(Some).map_err(|_| invalid(format!("{name} is not the URL of a proxy")))
}

fn new_agent(is_secure: bool, proxy: Option<Proxy>, timeout: Duration) -> Agent {
    let needs_tls = is_secure || proxy.as_ref().is_some_and(|proxy| proxy.protocol() == ProxyProtocol::Https);
    let mut config = Agent::config_builder()
        .proxy(proxy)
        .http_status_as_error(false)
        .max_redirects(0)
        .user_agent(concat!("cinch/", env!("CARGO_PKG_VERSION")))
        .accept_encoding("identity")
        .max_idle_connections(2 * IDLE_CONNECTIONS)
        .max_idle_connections_per_host(IDLE_CONNECTIONS)
        .timeout_resolve(Some(timeout))
        .timeout_connect(Some(timeout))
        .timeout_per_read(Some(timeout))
        .timeout_per_write(Some(timeout));
    if needs_tls {
        config = config.tls_config(tls_config());
    }
    config.build().into()
}

/// Trusts the system's roots, or those in `SSL_CERT_FILE` and `SSL_CERT_DIR`.
#[allow(deprecated, reason = "it has no post-quantum key exchange, but is small and simple to cross-compile")]
fn tls_config() -> TlsConfig {
    let roots = rustls_native_certs::load_native_certs().certs;
    let roots = roots.iter().map(|root| Certificate::from_der(root).to_owned()).collect();
    TlsConfig::builder()
        .root_certs(RootCerts::Specific(Arc::new(roots)))
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .build()
}
