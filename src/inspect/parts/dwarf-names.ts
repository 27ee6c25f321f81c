// The names of DWARF 5 chapter 7, and of the extensions that gcc and LLVM emit.
import { namer } from './part.ts';

const numbered = (stem: string): string => Array.from({ length: 32 }, (_, index) => stem + index).join(' ');

export const unitTypeName = namer('- compile type partial skeleton split_compile split_type');

export const tagName = namer(
  `- array_type class_type entry_point enumeration_type formal_parameter - - imported_declaration - label lexical_block - member -
  pointer_type reference_type compile_unit string_type structure_type - subroutine_type typedef union_type
  unspecified_parameters variant common_block common_inclusion inheritance inlined_subroutine module ptr_to_member_type
  set_type subrange_type with_stmt access_declaration base_type catch_block const_type constant enumerator file_type friend
  namelist namelist_item packed_type subprogram template_type_parameter template_value_parameter thrown_type try_block
  variant_part variable volatile_type dwarf_procedure restrict_type interface_type namespace imported_module unspecified_type
  partial_unit imported_unit - condition shared_type type_unit rvalue_reference_type template_alias coarray_type
  generic_subrange dynamic_type atomic_type call_site call_site_parameter skeleton_unit immutable_type
  0x4106: GNU_template_template_param GNU_template_parameter_pack GNU_formal_parameter_pack GNU_call_site
  GNU_call_site_parameter`,
  'DW_TAG_',
);

export const attributeName = namer(
  `- sibling location name 0x09: ordering - byte_size bit_offset bit_size - - stmt_list low_pc high_pc language - discr
  discr_value visibility import string_length common_reference comp_dir const_value containing_type default_value - inline
  is_optional lower_bound - - producer - prototyped - - return_addr - start_scope - bit_stride upper_bound - abstract_origin
  accessibility address_class artificial base_types calling_convention count data_member_location decl_column decl_file
  decl_line declaration discr_list encoding external frame_base friend identifier_case macro_info namelist_item priority
  segment specification static_link type use_location variable_parameter virtuality vtable_elem_location allocated associated
  data_location byte_stride entry_pc use_UTF8 extension ranges trampoline call_column call_file call_line description
  binary_scale decimal_scale small decimal_sign digit_count picture_string mutable threads_scaled explicit object_pointer
  endianity elemental pure recursive signature main_subprogram data_bit_offset const_expr enum_class linkage_name
  string_length_bit_size string_length_byte_size rank str_offsets_base addr_base rnglists_base - dwo_name reference
  rvalue_reference macros call_all_calls call_all_source_calls call_all_tail_calls call_return_pc call_value call_origin
  call_parameter call_pc call_tail_call call_target call_target_clobbered call_data_location call_data_value noreturn
  alignment export_symbols deleted defaulted loclists_base 0x90: language_name language_version 0x2007: MIPS_linkage_name
  0x2107: GNU_vector 0x210f: GNU_odr_signature GNU_template_name GNU_call_site_value GNU_call_site_data_value
  GNU_call_site_target GNU_call_site_target_clobbered GNU_tail_call GNU_all_tail_call_sites GNU_all_call_sites
  GNU_all_source_call_sites GNU_macros GNU_deleted 0x2130: GNU_dwo_name GNU_dwo_id GNU_ranges_base GNU_addr_base GNU_pubnames
  GNU_pubtypes GNU_discriminator GNU_locviews GNU_entry_view 0x3e00: LLVM_include_path LLVM_config_macros LLVM_sysroot
  0x3fe1: APPLE_optimized`,
  'DW_AT_',
);

export const formName = namer(
  `- addr - block2 block4 data2 data4 data8 string block block1 data1 flag sdata strp udata ref_addr ref1 ref2 ref4 ref8
  ref_udata indirect sec_offset exprloc flag_present strx addrx ref_sup4 strp_sup data16 line_strp ref_sig8 implicit_const
  loclistx rnglistx ref_sup8 strx1 strx2 strx3 strx4 addrx1 addrx2 addrx3 addrx4 0x1f01: GNU_addr_index GNU_str_index
  0x1f20: GNU_ref_alt GNU_strp_alt`,
  'DW_FORM_',
);

export const operationName = namer(
  `3: addr - - deref - const1u const1s const2u const2s const4u const4s const8u const8s constu consts dup drop over pick swap rot
  xderef abs and div minus mod mul neg not or plus plus_uconst shl shr shra xor bra eq ge gt le lt ne skip
  ${['lit', 'reg', 'breg'].map(numbered).join(' ')} regx fbreg bregx piece deref_size xderef_size nop push_object_address call2
  call4 call_ref form_tls_address call_frame_cfa bit_piece implicit_value stack_value implicit_pointer addrx constx
  entry_value const_type regval_type deref_type xderef_type convert reinterpret 0xe0: GNU_push_tls_address 0xf0: GNU_uninit -
  GNU_implicit_pointer GNU_entry_value GNU_const_type GNU_regval_type GNU_deref_type GNU_convert - GNU_reinterpret
  GNU_parameter_ref GNU_addr_index GNU_const_index GNU_variable_value`,
  'DW_OP_',
);

export const languageName = namer(
  `- C89 C Ada83 C_plus_plus Cobol74 Cobol85 Fortran77 Fortran90 Pascal83 Modula2 Java C99 Ada95 Fortran95 PLI ObjC
  ObjC_plus_plus UPC D Python OpenCL Go Modula3 Haskell C_plus_plus_03 C_plus_plus_11 OCaml Rust C11 Swift Julia Dylan
  C_plus_plus_14 Fortran03 Fortran08 0x27: Zig - - C_plus_plus_17 C_plus_plus_20 C17 0x31: Assembly 0x8001: Mips_Assembler`,
  'DW_LANG_',
);

export const encodingName = namer(
  '- address boolean complex_float float signed signed_char unsigned unsigned_char imaginary_float 0x10: UTF',
  'DW_ATE_',
);
