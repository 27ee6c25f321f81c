import { type AttributeSubsection, readAttributes } from '../../elf/attributes.ts';
import { namer, type Part } from './part.ts';

const TAG_NAMES: ReadonlyMap<string, (tag: number) => string> = new Map(
  Object.entries({
    aeabi: `4: CPU_raw_name CPU_name CPU_arch CPU_arch_profile ARM_ISA_use THUMB_ISA_use FP_arch WMMX_arch Advanced_SIMD_arch
      PCS_config ABI_PCS_R9_use ABI_PCS_RW_data ABI_PCS_RO_data ABI_PCS_GOT_use ABI_PCS_wchar_t ABI_FP_rounding ABI_FP_denormal
      ABI_FP_exceptions ABI_FP_user_exceptions ABI_FP_number_model ABI_align_needed ABI_align_preserved ABI_enum_size
      ABI_HardFP_use ABI_VFP_args ABI_WMMX_args ABI_optimization_goals ABI_FP_optimization_goals compatibility -
      CPU_unaligned_access - FP_HP_extension - ABI_FP_16bit_format 42: MPextension_use - DIV_use - DSP_extension - MVE_arch -
      PAC_extension - BTI_extension 64: nodefaults also_compatible_with T2EE_use conformance Virtualization_use 74: BTI_use -
      PACRET_use`,
    riscv: `4: RISCV_stack_align RISCV_arch RISCV_unaligned_access - RISCV_priv_spec - RISCV_priv_spec_minor -
      RISCV_priv_spec_revision - RISCV_atomic_abi - RISCV_x3_reg_usage`,
    gnu: '32: compatibility',
    aeabi_feature_and_bits: 'Feature_BTI Feature_PAC Feature_GCS',
    aeabi_pauthabi: '- PAuth_Platform PAuth_Schema',
  }).map(([vendor, words]) => [vendor, namer(words, 'Tag_')]),
);

export function isKnownSubsection({ name }: AttributeSubsection): boolean {
  return TAG_NAMES.has(name);
}

export const ATTRIBUTES_PART: Part = {
  about: 'the object attributes: what the file needs of its CPU',
  isGrouped: true,
  items: ({ binary }) =>
    readAttributes(binary.elf).map(({ version, name, traits, attributes }) => ({
      subsection: name,
      version,
      comprehension: traits && (traits.isRequired ? 'required' : 'optional'),
      values: traits?.values,
      scope: traits && (traits.isPublic ? 'public' : 'private'),
      attributes: attributes.map(({ tag, number, text }) => ({
        tag,
        name: (TAG_NAMES.get(name) ?? namer('', 'Tag_'))(tag),
        value: number !== undefined && text !== undefined ? `${number}, ${text}` : (number ?? text),
      })),
    })),
};
