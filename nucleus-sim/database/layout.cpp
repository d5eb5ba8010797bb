#include "nucleus-sim/database/layout.hpp"

#include <algorithm>

#include "adacsh/cache/settings.hpp"
#include "nucleus-sim/database/stored_blocks.hpp"

namespace adacsh::sim {
namespace {

struct TableSizes {
  TableSizes(const Geometry& geometry, const PerComponent<std::uint64_t>& blocks,
             std::uint64_t files)
      : max_extents(std::min(blocks.asso + blocks.data, 8 * files + 4096)),
        space_table_blocks(table_blocks(geometry, blocks.data)),
        file_table_blocks(table_blocks(geometry, max_extents * file_table_entry_bytes)),
        version_table_blocks(
            table_blocks(geometry, (blocks.asso + blocks.data) * sizeof(Version))) {}

  std::uint64_t max_extents, space_table_blocks, file_table_blocks, version_table_blocks;
};

}  // namespace

std::uint64_t Layout::asso_blocks_needed(const Geometry& geometry,
                                         const PerComponent<std::uint64_t>& blocks,
                                         std::uint32_t files) {
  const TableSizes sizes(geometry, blocks, files);
  return number(first_cached_asso_rabn) - 1 + sizes.space_table_blocks + files +
         2 * sizes.file_table_blocks + sizes.version_table_blocks;
}

bool Layout::fits(const Geometry& geometry, const PerComponent<std::uint64_t>& blocks,
                  std::uint32_t files) {
  return blocks.data >= files && blocks.asso >= asso_blocks_needed(geometry, blocks, files);
}

Layout Layout::of(const Geometry& geometry, const PerComponent<std::uint64_t>& blocks,
                  std::uint32_t files) {
  const TableSizes sizes(geometry, blocks, files);
  const Rabn files_start = first_cached_asso_rabn + sizes.space_table_blocks;
  const Rabn version_table = Rabn{blocks.asso + 1} - sizes.version_table_blocks;
  const Rabn file_table = version_table - 2 * sizes.file_table_blocks;
  return {.space_table = {first_cached_asso_rabn, files_start - 1},
          .files = {.asso = {files_start, file_table - 1}, .data = {Rabn{1}, Rabn{blocks.data}}},
          .max_extents = sizes.max_extents,
          .file_tables = {file_table, file_table + sizes.file_table_blocks},
          .version_table = version_table};
}

}  // namespace adacsh::sim
