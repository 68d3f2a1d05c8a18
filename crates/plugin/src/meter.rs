//! Checks a module against the spec, and rewrites it to count its own fuel.
//!
//! An interpreter's own fuel changes from one release to the next, and an archive must open in all of them. So the
//! count is kept in a global that is added after the module's own. The module is validated as it came, so none of its
//! instructions can name that global.

use cinch_codec::plugin::Module;
use wasm_encoder::{
    BlockType, CodeSection, ConstExpr, Encode, ExportKind, GlobalType, InstructionSink, RawSection,
    SectionId, ValType,
};
use wasmparser::{
    FuncValidator, FunctionBody, Operator, Parser, Payload, SectionLimited, ValidPayload, Validator,
    ValidatorResources, WasmFeatures,
};

use crate::PluginError;
use crate::limits::{
    BYTES_PER_FUEL, FUEL_PER_STRETCH, MAX_FRAME_VALUES, MAX_FUNCTION_LEN, MAX_FUNCTIONS, MAX_PARAMS,
    MAX_TABLE_LEN,
};

/// The name that the fuel is exported under. The module traps once it is below zero.
pub const FUEL: &str = "cinch:fuel";
/// What the fuel is set to when a `memory.grow` fails, which is a trap too.
pub const GROWTH_FAILED: i64 = i64::MIN;

/// WebAssembly 2.0 without vectors or multiple results. The parser puts function references under `GC_TYPES`.
const FEATURES: WasmFeatures = WasmFeatures::FLOATS
    .union(WasmFeatures::MUTABLE_GLOBAL)
    .union(WasmFeatures::SIGN_EXTENSION)
    .union(WasmFeatures::SATURATING_FLOAT_TO_INT)
    .union(WasmFeatures::BULK_MEMORY)
    .union(WasmFeatures::REFERENCE_TYPES)
    .union(WasmFeatures::GC_TYPES);

type Result<T> = std::result::Result<T, PluginError>;

/// A module that counts its fuel.
pub struct Metered {
    pub code: Vec<u8>,
    /// The most values in any function's frame.
    pub widest_frame: usize,
}

pub fn meter(code: &[u8]) -> Result<Metered> {
    require(code.starts_with(b"\0asm"), "it is not a WebAssembly module")?;
    require(code.len() <= Module::MAX_LEN, "it is over 4 MiB")?;
    let mut validator = Validator::new_with_features(FEATURES);
    let mut rewriter = Rewriter::default();
    for payload in Parser::new(0).parse_all(code) {
        let payload = payload?;
        match validator.payload(&payload)? {
            ValidPayload::Func(function, body) => {
                rewriter.function(function.into_validator(Default::default()), &body)?;
            }
            _ => {
                check_section(&payload)?;
                rewriter.section(&payload, code);
            }
        }
    }
    require(rewriter.has_exports, "it exports nothing")?;
    Ok(Metered { code: rewriter.module.finish(), widest_frame: rewriter.widest_frame })
}

fn require(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(PluginError::invalid(otherwise)) }
}

fn check_section(payload: &Payload) -> Result<()> {
    match payload {
        Payload::TypeSection(types) => types.clone().into_iter_err_on_gc_types().try_for_each(|signature| {
            require(signature?.params().len() <= MAX_PARAMS, "a function has over 64 parameters")
        }),
        Payload::ImportSection(imports) => match imports.clone().into_iter().next().transpose()? {
            Some(wasmparser::Import { module, name, .. }) => Err(PluginError::invalid(format!(
                "a plugin gets no imports, and it asks for {module}.{name}"
            ))),
            None => Ok(()),
        },
        Payload::FunctionSection(functions) => {
            require(functions.count() as usize <= MAX_FUNCTIONS, "it has over 32,768 functions")
        }
        Payload::TableSection(tables) => {
            require(tables.count() <= 1, "it has more than one table")?;
            tables.clone().into_iter().try_for_each(|table| {
                require(table?.ty.initial <= MAX_TABLE_LEN, "its table has over 65,536 elements")
            })
        }
        Payload::StartSection { .. } => Err(PluginError::invalid("it has a start function")),
        _ => Ok(()),
    }
}

#[derive(Default)]
struct Rewriter<'a> {
    module: wasm_encoder::Module,
    /// The module's own globals, until the exports show that their section is due.
    globals: Entries<'a>,
    has_exports: bool,
    bodies: CodeSection,
    function_count: u32,
    widest_frame: usize,
}

/// The entries of a section, as they came.
#[derive(Clone, Copy, Default)]
struct Entries<'a> {
    count: u32,
    bytes: &'a [u8],
}

impl<'a> Entries<'a> {
    fn of<T>(section: &SectionLimited<T>, code: &'a [u8]) -> Self {
        Self { count: section.count(), bytes: &code[section.original_position()..section.range().end] }
    }

    /// The start of a section that has these entries, and `more` after them.
    fn with_room_for(self, more: u32) -> Vec<u8> {
        let mut section = Vec::new();
        (self.count + more).encode(&mut section);
        section.extend(self.bytes);
        section
    }
}

impl<'a> Rewriter<'a> {
    fn section(&mut self, payload: &Payload, code: &'a [u8]) {
        match payload {
            Payload::GlobalSection(globals) => self.globals = Entries::of(globals, code),
            Payload::ExportSection(exports) => {
                self.has_exports = true;
                self.put_globals();
                self.put_exports(Entries::of(exports, code));
            }
            Payload::CodeSectionStart { count, .. } => self.function_count = *count,
            Payload::CustomSection(_) => {}
            other => {
                if let Some((id, range)) = other.as_section() {
                    self.module.section(&RawSection { id, data: &code[range] });
                }
            }
        }
    }

    fn put_globals(&mut self) {
        let mut data = self.globals.with_room_for(2);
        for (val_type, zero) in
            [(ValType::I64, ConstExpr::i64_const(0)), (ValType::I32, ConstExpr::i32_const(0))]
        {
            GlobalType { val_type, mutable: true, shared: false }.encode(&mut data);
            zero.encode(&mut data);
        }
        self.module.section(&RawSection { id: SectionId::Global.into(), data: &data });
    }

    fn put_exports(&mut self, own: Entries) {
        let mut data = own.with_room_for(1);
        FUEL.encode(&mut data);
        ExportKind::Global.encode(&mut data);
        self.gauge().fuel.encode(&mut data);
        self.module.section(&RawSection { id: SectionId::Export.into(), data: &data });
    }

    fn gauge(&self) -> Gauge {
        Gauge { fuel: self.globals.count, scratch: self.globals.count + 1 }
    }

    fn function(&mut self, validator: FuncValidator<ValidatorResources>, body: &FunctionBody) -> Result<()> {
        let bytes = body.as_bytes();
        require(bytes.len() <= MAX_FUNCTION_LEN, "a function is over 512 KiB")?;
        let survey = Survey::of(validator, body)?;
        require(survey.frame_values <= MAX_FRAME_VALUES, "a function has over 4,096 locals and operands")?;
        self.widest_frame = self.widest_frame.max(survey.frame_values);

        let mut metered = Vec::new();
        let mut copied = 0;
        for (position, check) in survey.checks {
            let end = position - body.range().start;
            metered.extend(&bytes[copied..end]);
            copied = end;
            self.gauge().put(check, &mut InstructionSink::new(&mut metered));
        }
        metered.extend(&bytes[copied..]);
        self.bodies.raw(&metered);
        if self.bodies.len() == self.function_count {
            self.module.section(&self.bodies);
        }
        Ok(())
    }
}

/// What is put between two of a function's instructions.
#[derive(Clone, Copy)]
enum Check {
    /// At the start of the function or of a loop: pays for its instructions, but for those in loops inside it.
    Stretch(i64),
    /// Before `memory.copy` or `memory.fill`: pays for the length.
    Length,
    /// After `memory.grow`: traps if it failed, so that no result depends on a limit or a machine.
    Growth,
}

/// What one pass over a function finds.
struct Survey {
    /// Each with its position in the module, in order.
    checks: Vec<(usize, Check)>,
    frame_values: usize,
}

impl Survey {
    fn of(mut validator: FuncValidator<ValidatorResources>, body: &FunctionBody) -> Result<Self> {
        let mut reader = body.get_binary_reader();
        validator.read_locals(&mut reader)?;
        let locals = validator.len_locals();
        let mut checks = vec![(reader.original_position(), Check::Stretch(locals.into()))];
        // For each block that is open, which of the checks pays for its instructions.
        let mut payers = vec![0];
        let mut highest_stack = 0;
        while !reader.eof() {
            let start = reader.original_position();
            let operator = reader.read_operator()?;
            let end = reader.original_position();
            validator.op(start, &operator)?;
            highest_stack = highest_stack.max(validator.operand_stack_height());

            let payer = payers.last().copied().unwrap_or_default();
            if let (_, Check::Stretch(cost)) = &mut checks[payer] {
                *cost += 1;
            }
            match operator {
                Operator::Block { .. } | Operator::If { .. } => payers.push(payer),
                Operator::Loop { .. } => {
                    payers.push(checks.len());
                    checks.push((end, Check::Stretch(0)));
                }
                Operator::End => _ = payers.pop(),
                Operator::MemoryCopy { .. } | Operator::MemoryFill { .. } => {
                    checks.push((start, Check::Length))
                }
                Operator::MemoryGrow { .. } => checks.push((end, Check::Growth)),
                other => require(!is_barred(&other), "it has an instruction for tables or passive segments")?,
            }
        }
        validator.finish(reader.original_position())?;
        Ok(Self { checks, frame_values: (locals + highest_stack) as usize })
    }
}

/// No compiler needs these for a codec, and each would need a price and a limit of its own.
fn is_barred(operator: &Operator) -> bool {
    matches!(
        operator,
        Operator::MemoryInit { .. }
            | Operator::DataDrop { .. }
            | Operator::ElemDrop { .. }
            | Operator::TableInit { .. }
            | Operator::TableCopy { .. }
            | Operator::TableFill { .. }
            | Operator::TableGrow { .. }
            | Operator::TableSize { .. }
            | Operator::TableGet { .. }
            | Operator::TableSet { .. }
    )
}

/// The indexes of the globals that are added.
struct Gauge {
    fuel: u32,
    /// Holds the operand that a check looks at.
    scratch: u32,
}

impl Gauge {
    fn put(&self, check: Check, code: &mut InstructionSink) {
        let Self { fuel, scratch } = *self;
        match check {
            Check::Stretch(cost) => {
                code.global_get(fuel).i64_const(FUEL_PER_STRETCH + cost);
                self.put_payment(code);
            }
            Check::Length => {
                code.global_set(scratch);
                code.global_get(fuel);
                code.global_get(scratch)
                    .i32_const(BYTES_PER_FUEL.ilog2() as i32)
                    .i32_shr_u()
                    .i64_extend_i32_u();
                self.put_payment(code);
                code.global_get(scratch);
            }
            Check::Growth => {
                code.global_set(scratch);
                code.global_get(scratch).i32_const(-1).i32_eq();
                code.if_(BlockType::Empty).i64_const(GROWTH_FAILED).global_set(fuel).unreachable().end();
                code.global_get(scratch);
            }
        }
    }

    /// Takes the fuel and a price from the stack.
    fn put_payment(&self, code: &mut InstructionSink) {
        code.i64_sub().global_set(self.fuel);
        code.global_get(self.fuel).i64_const(0).i64_lt_s();
        code.if_(BlockType::Empty).unreachable().end();
    }
}
