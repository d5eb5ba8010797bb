#include "nucleus-sim/database/run_record.hpp"

#include <array>

#include "adacsh/base/codec.hpp"
#include "adacsh/base/try.hpp"
#include "nucleus-sim/database/control_block.hpp"

namespace adacsh::sim {
namespace {

constexpr Rabn run_record_rabn{2};
using RunRecordBytes = std::array<std::byte, 5 * sizeof(std::uint32_t)>;

}  // namespace

Result<> commit_run_record(const StoredBlocks& store, const RunRecord& record) {
  RunRecordBytes bytes{};
  Encoder fields(bytes);
  fields.put(record.run);
  fields.put(record.ended ? 1U : 0U);
  fields.put(record.file_table_copy);
  fields.put(record.file_table_bytes);
  fields.put(record.file_table_checksum);
  ADACSH_TRY(store.flush(Component::asso));
  ADACSH_TRY(store.write_table(run_record_rabn, bytes));
  return store.flush(Component::asso);
}

Result<RunRecord> read_run_record(const StoredBlocks& store) {
  RunRecordBytes bytes{};
  const std::vector<Rabn> broken = ADACSH_TRY(store.read_table(run_record_rabn, bytes));
  Decoder fields(bytes);
  const RunRecord record{.run = fields.take<std::uint32_t>(),
                         .ended = fields.take<std::uint32_t>() == 1,
                         .file_table_copy = fields.take<std::uint32_t>(),
                         .file_table_bytes = fields.take<std::uint32_t>(),
                         .file_table_checksum = fields.take<std::uint32_t>()};
  if (!broken.empty() || record.run > max_run || record.file_table_copy > 1) {
    return damaged_database("run record", *store.data_sets().front().device);
  }
  return record;
}

}  // namespace adacsh::sim
