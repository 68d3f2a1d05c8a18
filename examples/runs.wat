;; `runs`: a whole plugin in the text format, written from spec/plugins.md. Each run of equal bytes becomes a count
;; from 1 to 255 and the byte.
(module
  (memory (export "memory") 1)

  ;; A reply is at 16, the description at 64, an error message at 512, and the heap starts at 1024.
  (global $heap (mut i32) (i32.const 1024))

  (data (i32.const 64)
    "\01\00\00\00"                                          ;; One codec:
    "\04\00\00\00" "runs"                                   ;;   its name,
    "\14\00\00\00" "Counts a byte's runs"                   ;;   its summary,
    "\f4\01\00\00" "\f4\01\00\00" "\01\00\00\00" "\00\00\00\00" ;;   500 MB/s each way and a byte a byte, at fast,
    "\f4\01\00\00" "\f4\01\00\00" "\01\00\00\00" "\00\00\00\00" ;;   default,
    "\f4\01\00\00" "\f4\01\00\00" "\01\00\00\00" "\00\00\00\00" ;;   max
    "\f4\01\00\00" "\f4\01\00\00" "\01\00\00\00" "\00\00\00\00" ;;   and seekable,
    "\00\00\00\00"                                          ;;   and no specimens.
    "\00\00\00\00"                                          ;; No splitters.
    "\00\00\00\00"                                          ;; No kinds.
    "\01\00\00\00"                                          ;; One offer:
    "\09\00\00\00" "runs+zstd"                              ;;   the chain,
    "\01\00\00\00" "\01\00\00\00"                           ;;   at the default level,
    "\01\00\00\00" "\00\00\00\00"                           ;;   for binary data, and so for all.
    "\00\00\00\00")                                         ;; No aliases.
  (data (i32.const 512) "the runs do not add up")

  ;; Nothing is freed: each block gets a fresh instance.
  (func $alloc (export "cinch_v1_alloc") (param $len i32) (result i32)
    (local $start i32)
    (local.set $start (global.get $heap))
    (global.set $heap (i32.add (local.get $start) (local.get $len)))
    (drop (memory.grow
      (i32.sub (i32.shr_u (i32.add (global.get $heap) (i32.const 0xFFFF)) (i32.const 16)) (memory.size))))
    (local.get $start))

  ;; A reply of two slices. A third, if the host looks for one, is empty.
  (func $reply (param $first i32) (param $first_len i32) (param $second i32) (param $second_len i32) (result i32)
    (i32.store (i32.const 16) (local.get $first))
    (i32.store (i32.const 20) (local.get $first_len))
    (i32.store (i32.const 24) (local.get $second))
    (i32.store (i32.const 28) (local.get $second_len))
    (i32.const 16))

  (func (export "cinch_v1_describe") (result i32)
    (call $reply (i32.const 64) (i32.const 149) (i32.const 0) (i32.const 0)))

  (func (export "cinch_v1_encode")
    (param $codec i32) (param $level i32) (param $in i32) (param $len i32) (param $spans i32) (param $spans_len i32)
    (result i32)
    (local $in_end i32) (local $start i32) (local $out i32) (local $byte i32) (local $count i32)
    (local.set $in_end (i32.add (local.get $in) (local.get $len)))
    (local.set $start (call $alloc (i32.mul (local.get $len) (i32.const 2))))
    (local.set $out (local.get $start))
    (block $done
      (loop $run
        (br_if $done (i32.eq (local.get $in) (local.get $in_end)))
        (local.set $byte (i32.load8_u (local.get $in)))
        (local.set $count (i32.const 0))
        (block $counted
          (loop $same
            (local.set $in (i32.add (local.get $in) (i32.const 1)))
            (local.set $count (i32.add (local.get $count) (i32.const 1)))
            (br_if $counted (i32.eq (local.get $in) (local.get $in_end)))
            (br_if $counted (i32.eq (local.get $count) (i32.const 255)))
            (br_if $same (i32.eq (i32.load8_u (local.get $in)) (local.get $byte)))))
        (i32.store8 (local.get $out) (local.get $count))
        (i32.store8 offset=1 (local.get $out) (local.get $byte))
        (local.set $out (i32.add (local.get $out) (i32.const 2)))
        (br $run)))
    (call $reply (local.get $start) (i32.sub (local.get $out) (local.get $start)) (i32.const 0) (i32.const 0)))

  (func (export "cinch_v1_decode")
    (param $codec i32) (param $decoded_len i32) (param $in i32) (param $len i32) (param $params i32) (param $params_len i32)
    (result i32)
    (local $start i32) (local $filled i32) (local $count i32)
    (local.set $start (call $alloc (local.get $decoded_len)))
    (block $stop
      (loop $run
        (br_if $stop (i32.lt_u (local.get $len) (i32.const 2)))
        (local.set $count (i32.load8_u (local.get $in)))
        (br_if $stop (i32.eqz (local.get $count)))
        (br_if $stop (i32.gt_u (local.get $count) (i32.sub (local.get $decoded_len) (local.get $filled))))
        (memory.fill
          (i32.add (local.get $start) (local.get $filled)) (i32.load8_u offset=1 (local.get $in)) (local.get $count))
        (local.set $filled (i32.add (local.get $filled) (local.get $count)))
        (local.set $in (i32.add (local.get $in) (i32.const 2)))
        (local.set $len (i32.sub (local.get $len) (i32.const 2)))
        (br $run)))
    (if (i32.or (local.get $len) (i32.ne (local.get $filled) (local.get $decoded_len)))
      (then (return (call $reply (i32.const 0) (i32.const 0) (i32.const 512) (i32.const 22)))))
    (call $reply (local.get $start) (local.get $decoded_len) (i32.const 0) (i32.const 0))))
