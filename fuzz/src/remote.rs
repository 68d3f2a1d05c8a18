//! What a server sends, and the URLs that lead to one. Nothing here makes a request.

use crate::Target;

const SEEDS: [&str; 5] = [
    "https://me:secret@host:8443/a/b%20c.cinch?x=1#y\n../d?z",
    "s3://bucket/a b/c.cinch",
    "\r\n--B\r\nContent-Range: bytes 5-7/99\r\n\r\nabc\r\n--B--\r\n",
    "<?xml version=\"1.0\"?><Error><Code>NoSuchKey</Code></Error>",
    "<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>true</IsTruncated>\
    <NextContinuationToken>t</NextContinuationToken><Contents><Key>a%2B</Key><Size>1</Size></Contents>\
    </ListBucketResult>",
];

pub fn targets() -> Vec<Target> {
    vec![Target::new("remote", cinch_remote::fuzz::parse, || SEEDS.map(Vec::from).into())]
}
