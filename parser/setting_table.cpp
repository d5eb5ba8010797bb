#include "parser/tables.hpp"

namespace adacsh::parser {

// A row is all that a setting needs here; field.hpp has the kinds of value, and the default is that
// of the member. After a change, bring docs/parameters.md in step:
//
//     ADACSH_WRITE_DOCS=1 build/debug/bin/test_unit_parser
std::span<const Setting> setting_table() {
  using namespace field;
  using enum Change;
  // clang-format off
  static const std::vector<Setting> rows{
    {"replacement", live, choice(ADACSH_AT(tuning.replacement), all_replacements), "Which Associator or Data Storage block makes room; auto goes by the placement"},
    {"placement", live, choice(ADACSH_AT(tuning.placement), all_placements), "Cache a block when the buffer pool evicts it, or when it is read; auto is victim under a buffer pool"},
    {"hiperspace_dir", fixed, path(ADACSH_AT(hiperspace_dir)), "Where HIPERSPACE areas have their files; without it $TMPDIR, or else /var/tmp"},
    {"direct_io", fixed, flag(ADACSH_AT(direct_io)), "Open data sets with O_DIRECT, past the page cache"},
    {"block_size", fixed, power_of_two(ADACSH_AT(volume_geometry.block_bytes), 4 * kib, 64 * kib), "The size of a served volume's blocks"},
    {"blocks_per_track", fixed, integer(ADACSH_AT(volume_geometry.blocks_per_track), 1, 256), "How many blocks of a served volume are read ahead at a time"},
  };
  // clang-format on
  return rows;
}

}  // namespace adacsh::parser
