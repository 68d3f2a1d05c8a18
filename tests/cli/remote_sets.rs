//! Split zips and cut files on a web server.

use cinch_foreign::specimens::split::{cut, disks};
use cinch_foreign::specimens::zip::{Member, archive};

use crate::common::{Run, Scratch, noise};
use crate::http::{self, Server};

#[test]
fn a_split_zip_is_read_from_a_server_and_its_missing_part_is_named() {
    let members = [1, 2, 3, 4].map(|seed| Member::new(seed.to_string(), &noise(seed, 90_000)));
    for parts in [disks(&members, 100_000), cut("a.zip", &archive(&members), 100_000)] {
        let scratch = Scratch::new();
        for (name, part) in &parts {
            scratch.write(name, part);
        }
        let server = Server::of_folder(scratch.path(""));
        let url = server.url(&parts[1].0);
        let extract = |folder| Run::of(&mut http::command(&scratch, &format!("extract {url} -C {folder}")));
        extract("all").succeeds();
        (1..=4).for_each(|seed| assert_eq!(scratch.read(format!("all/{seed}")), noise(seed, 90_000)));
        std::fs::remove_file(scratch.path(&parts[2].0)).unwrap();
        extract("some").exits(1).says(&format!("{}: this part is missing", parts[2].0));
        assert_eq!(scratch.names("some"), ["1", "2"]);
    }
}
