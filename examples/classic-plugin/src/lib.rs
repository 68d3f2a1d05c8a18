//! The built-in classic codecs as a WebAssembly module, to compare with the same source run natively.

cinch_codec::export!(cinch_classic::register);
