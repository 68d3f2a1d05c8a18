//! Code for the conformance kit and the fuzzers.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Content, Machine, OwnedBlock};

const ADDRESS: u64 = 0x40_1000;

pub fn all() -> Vec<OwnedBlock> {
    let code = |machine| Content::Code { machine, address: ADDRESS };
    let mut mixed = OwnedBlock::new(prose(50), Content::Text);
    for machine in [Machine::X86, Machine::X64, Machine::Arm64] {
        // Noise has every odd encoding, and ends in the middle of an instruction.
        mixed.push(&Rng::new(1).bytes(801), code(machine));
    }
    // Two spans that make one run, since the second is loaded where the first ends.
    let rare = rare_x86_forms();
    mixed.push(&rare, code(Machine::X64));
    mixed.push(&rare, code(Machine::X64).after(rare.len()));
    vec![
        OwnedBlock::new(x86_functions(12), code(Machine::X64)),
        OwnedBlock::new(x86_functions(5), code(Machine::X86)),
        OwnedBlock::new(many_shapes_and_labels(), code(Machine::X64)),
        OwnedBlock::new(arm64_functions(12), code(Machine::Arm64)),
        mixed,
    ]
}

/// Functions of varying length that each read a global, loop, call the first, and are padded in one of two ways.
fn x86_functions(count: usize) -> Vec<u8> {
    let mut code = Vec::new();
    let relative = |code: &mut Vec<u8>, opcode: &[u8], target: usize| {
        code.extend(opcode);
        code.extend((target as i32 - code.len() as i32 - 4).to_le_bytes());
    };
    for function in 0..count {
        code.extend(b"\x53".repeat(function % 3)); // push rbx
        relative(&mut code, b"\x8B\x05", 0x9000 + function / 2 * function); // mov eax, [global]
        code.extend(b"\x90".repeat(code.len().wrapping_neg() % 8));
        code.extend(b"\x83\x47\x08\x01"); // add dword [rdi+8], 1
        code.extend(b"\x75\xFA"); // jne to the add
        code.extend(b"\xC7\x87\x00\xFF\xFF\xFF\x78\x56\x34\x12"); // mov dword [rdi-256], 0x12345678
        code.extend(b"\x0F\x84\x05\0\0\0"); // je over the call
        relative(&mut code, b"\xE8", 0);
        relative(&mut code, b"\xE9", 0x2_0000 + function * 16);
        code.resize(code.len().next_multiple_of(16), [0xCC, 0x90][function % 2]);
    }
    code
}

fn rare_x86_forms() -> Vec<u8> {
    let instructions: [&[u8]; 8] = [
        b"\x0F\x1F\x40\0",             // nop dword [rax+0]
        b"\x66\x0F\x38\x00\xC1",       // pshufb xmm0, xmm1
        b"\x66\x0F\x3A\x0F\xC1\x08",   // palignr xmm0, xmm1, 8
        b"\xC5\xF8\x77",               // vzeroupper
        b"\xC4\xE3\xFD\x00\xC0\xD8",   // vpermq ymm0, ymm0, 0xD8
        b"\xF6\x03\x04",               // test byte [rbx], 4
        b"\x48\xB8\0\0\0\0\0\0\0\x01", // mov rax, 1 << 56
        b"\xC2\x08\0",                 // ret 8
    ];
    instructions.concat()
}

/// Enough shapes that some take two bytes, and a jump over more labels than one byte counts.
fn many_shapes_and_labels() -> Vec<u8> {
    let moves = (0..4 * 256).flat_map(|n| [0x88 + (n / 64 % 4) as u8, 0xC0 + (n % 64) as u8]);
    let jumps_to_next = b"\xEB\x00".repeat(150);
    [b"\xE9", &300u32.to_le_bytes()[..], &jumps_to_next].concat().into_iter().chain(moves).collect()
}

fn arm64_functions(count: u32) -> Vec<u8> {
    const WORDS: u32 = 9;
    let function = |n: u32| -> [u32; WORDS as usize] {
        [
            0xA9BF_7BFD,                                                // stp x29, x30, [sp, #-16]!
            0x9000_0000 | (n % 4) << 29 | (n / 8) << 5,                 // adrp x0, page
            0x9100_0000 | (n * 99) << 10,                               // add x0, x0, #offset
            0xF940_0401,                                                // ldr x1, [x0, #8]
            0xB4FF_FFE1,                                                // cbz x1, to the ldr
            0x5400_0041,                                                // b.ne over the call
            0x9400_0000 | (n * WORDS + 6).wrapping_neg() & 0x03FF_FFFF, // bl to the first function
            0x1400_0001,                                                // b to the ret
            0xD65F_03C0,                                                // ret
        ]
    };
    (0..count).flat_map(function).flat_map(u32::to_le_bytes).collect()
}
