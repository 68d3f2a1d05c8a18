//! The steps do with a custom kind what it declares.

use std::convert::Infallible;
use std::sync::Arc;

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Content, Cutting, Kind, KindSpec, Level, Registry, Span, Unit};
use cinch_engine::dedupe::ChunkTable;
use cinch_engine::group::Grouper;
use cinch_engine::{Engine, Executor, Method, Plan, PlanError, Settings, Workload, dedupe, segment, split};

const MIB: usize = 1 << 20;
const GRID: KindSpec = KindSpec::new(128, "grid").with_unit(Unit::PerSpan).with_block_lens(MIB, MIB, MIB);
const LOG: KindSpec = KindSpec::new(129, "log").with_cutting(Cutting::Lines);
const TILE: KindSpec = KindSpec::new(130, "tile").with_cutting(Cutting::Seldom);
const SONG: KindSpec = KindSpec::new(131, "song").with_unit(Unit::Whole);

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_store::register(&mut registry).unwrap();
    for spec in [&GRID, &LOG, &TILE, &SONG] {
        registry.add_kind(spec).unwrap();
    }
    registry
}

fn settings() -> Settings {
    Settings {
        level: Level::Default,
        method: Method::Auto,
        is_solid: true,
        threads: 1,
        memory: 2048 * MIB,
        workload: Workload::UNKNOWN,
    }
}

fn engine() -> Engine {
    let registry = registry();
    let plan = Plan::new(&registry, settings()).unwrap();
    Engine::new(&registry, Arc::new(Executor::new(1, 0)), plan, |notice| panic!("{notice}"))
}

#[test]
fn blocks_have_the_declared_length_and_whole_rows_with_their_hints_and_addresses() {
    let engine = engine();
    let file = Rng::new(1).bytes(10_000_000);
    let hints = [1000, 10_000, 4];
    let mut grouper = Grouper::new(engine.plan(), ChunkTable::new(1 << 30), 0);
    let Ok(()) =
        segment::cut(&engine, &file, 0..file.len() as u64, Content::custom(&GRID, hints), |segment| {
            let range = segment.range();
            let bytes = file[range.start as usize..range.end as usize].to_vec();
            for node in split::split(&engine, bytes, &segment.spans).nodes {
                grouper.place(node, &mut Vec::new());
            }
            Ok::<_, Infallible>(())
        });
    grouper.close_all();

    let mut address = 0;
    for group in grouper.take_closed() {
        let len = group.size();
        assert!(len <= MIB && len.is_multiple_of(1000), "{len}");
        assert_eq!(group.kind, Kind::Custom(&GRID));
        let content = Content::Custom { kind: &GRID, hints, address };
        assert_eq!(group.into_block().as_block().spans(), [Span { len, content }]);
        address += len as u64;
    }
    assert_eq!(address, 10_000_000);
}

#[test]
fn lines_are_cut_at_their_ends() {
    let text = [prose(57), b"\n".to_vec()].concat().repeat(40_000);
    let chunks: Vec<_> = dedupe::chunks(&text, Content::custom(&LOG, [0; 3]), engine().plan()).collect();
    assert!(chunks.len() > 3);
    assert!(chunks.iter().all(|chunk| text[chunk.end - 1] == b'\n'));
}

#[test]
fn what_is_best_whole_is_one_segment_and_one_chunk() {
    let engine = engine();
    let file = Rng::new(1).bytes(9 * MIB);
    for spec in [&TILE, &SONG] {
        let content = Content::custom(spec, [0; 3]);
        let mut spans = Vec::new();
        let Ok(()) = segment::cut(&engine, &file, 0..file.len() as u64, content, |segment| {
            spans.extend(segment.spans);
            Ok::<_, Infallible>(())
        });
        assert_eq!(spans, [Span { len: 9 * MIB, content }]);
        assert_eq!(dedupe::chunks(&file, content, engine.plan()).count(), 1);
    }
}

#[test]
fn very_many_entries_halve_the_blocks_of_text_whatever_the_memory() {
    let block_len = |entries| {
        let workload = Workload { entries, files: entries, bytes: 1 << 30 };
        Plan::new(&registry(), Settings { workload, ..settings() }).unwrap().block_len(Kind::Text)
    };
    assert_eq!([400_000, 400_001].map(block_len), [32 * MIB, 16 * MIB]);
}

#[test]
fn a_plan_needs_store_and_some_memory() {
    assert_eq!(Plan::new(&Registry::new(), settings()).unwrap_err(), PlanError::NoStore);
    let error = Plan::new(&registry(), Settings { memory: MIB, ..settings() }).unwrap_err();
    assert_eq!(error, PlanError::MemoryLimit { entries: 0, limit: MIB });
}
