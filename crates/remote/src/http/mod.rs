//! Requests: where they go, how they fail, and how often they are tried.

mod agents;
mod client;
mod failure;
mod reply;
mod retries;
mod url;

pub use client::{Client, Request};
pub use failure::{Attempt, Failure};
pub use reply::Reply;
pub use url::{Url, decode, encode, encode_path};
