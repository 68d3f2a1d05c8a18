//! Small blocks that between them reach every model, filter and kind of tree.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Content, Endian, Machine, OwnedBlock};

pub fn all() -> Vec<OwnedBlock> {
    vec![texts(), programs(), long_repeats()]
}

fn texts() -> OwnedBlock {
    let mut block = OwnedBlock::default();
    let function = |n| format!("fn getItem_{n}(list: Vec<u8>) {{\n\tif (list[{n}] < 7) {{ \"é\" }}\n}}\n\n");
    block.push((0..6).map(function).collect::<String>().as_bytes(), Content::Text);
    let row = |n: u32| format!("{n},\"Smith, J\",{}.5\r\n", n * n);
    block.push((0..12).map(row).collect::<String>().as_bytes(), Content::Table { delimiter: b',' });
    let units = || "naïve 日本語 text\n".encode_utf16().cycle().take(50);
    block.push(&units().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), Content::WideText(Endian::Little));
    block.push(&units().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), Content::WideText(Endian::Big));
    block.push(&prose(100), Content::Text);
    block
}

fn programs() -> OwnedBlock {
    let instructions: [&[u8]; 16] = [
        &[0x48, 0x8B, 0x44, 0x24, 0x08],       // mov rax, [rsp + 8]
        &[0x83, 0x3D, 0x10, 0x20, 0, 0, 0x01], // cmp dword [rip + 0x2010], 1
        &[0x74, 0x05],                         // je over the call
        &[0xE8, 0x00, 0xFF, 0xFF, 0xFF],       // call back
        &[0x0F, 0x85, 0x40, 0x01, 0, 0],       // jne far ahead
        &[0xC4, 0xE3, 0x7D, 0x18, 0xC1, 0x01], // vinsertf128 ymm0, ymm0, xmm1, 1
        &[0x66, 0xF7, 0xC1, 0x34, 0x12],       // test cx, 0x1234
        &[0x48, 0xB8, 1, 2, 3, 4, 5, 6, 7, 8], // mov rax, imm64
        &[0xC3],                               // ret
        &[0x66, 0x0F, 0x38, 0x00, 0xC1],       // pshufb xmm0, xmm1
        &[0x66, 0x0F, 0x3A, 0x0F, 0xC1, 0x08], // palignr xmm0, xmm1, 8
        &[0xC5, 0xF8, 0x77],                   // vzeroupper
        &[0x62, 0xF1, 0x7C, 0x48, 0x28, 0xC1], // vmovaps zmm0, zmm1
        &[0xA1, 1, 2, 3, 4, 5, 6, 7, 8],       // mov eax, [address]
        &[0xC8, 0x10, 0, 0],                   // enter 16, 0
        &[0xC2, 0x08, 0],                      // ret 8
    ];
    // Noise after the code reaches the rarer forms of instruction.
    let x86 = [instructions.concat().repeat(3), Rng::new(86).bytes(150)].concat();
    // adrp x0; ldr x1, [x0]; bl; ret
    let arm64 = [0xB000_0080u32, 0xF940_0001, 0x97FF_FFF0, 0xD65F_03C0].map(u32::to_le_bytes).concat();
    let records: Vec<u8> = (0..20u32).flat_map(|n| [n * 24, 7, n * n]).flat_map(u32::to_le_bytes).collect();

    let mut block = OwnedBlock::default();
    block.push(&x86, Content::Code { machine: Machine::X64, address: 0x40_1000 });
    block.push(&x86, Content::Code { machine: Machine::X86, address: 0x1000 });
    block.push(&arm64.repeat(6), Content::Code { machine: Machine::Arm64, address: 0x1_0000_0FF0 });
    block.push(&records, Content::Records { stride: 12 });
    block.push(&records, Content::Binary);
    // The stride that was found gives way to another.
    block.push(&b"width 9: ".repeat(6), Content::Binary);
    block
}

/// Long enough for a fitted tree, and so repetitive that bets are made, and one is lost. It ends in a line
/// that is longer than the model keeps.
fn long_repeats() -> OwnedBlock {
    let mut data = prose(64).repeat(513);
    data[30_000] = b'#';
    data.extend(b"-".repeat(4200));
    OwnedBlock::new(data, Content::Text)
}
