// The path of a read.

#include <ranges>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/cleaning/upkeep.hpp"
#include "adacsh/engine/requests/paths.hpp"
#include "adacsh/engine/requests/request.hpp"

namespace adacsh::engine {
namespace {

/// The whole blocks of a read, which may be more than the client has asked for.
class ReadBuffer {
 public:
  std::span<std::byte> take(std::span<std::byte> into, std::uint64_t blocks) {
    const std::uint64_t bytes = blocks * block_bytes;
    if (bytes == into.size()) return into;
    return bytes <= small_.bytes().size() ? small_.bytes().first(bytes)
                                          : large_.emplace(bytes).bytes();
  }

 private:
  std::optional<AlignedBuffer> large_;
  SmallBuffer small_;
};

/// Leaves to the origin the copies that lie between misses, if they are few. One request then does
/// for the misses, and the cache device is not asked first.
void pass_over_scattered_copies(std::span<HeldBlock> blocks) {
  const auto first = std::ranges::find(blocks, BlockState::empty, &HeldBlock::state);
  if (first == blocks.end()) return;
  const auto last =
      std::ranges::find(blocks | std::views::reverse, BlockState::empty, &HeldBlock::state);
  const std::span between(first, last.base());
  if (std::ranges::count(between, BlockState::empty, &HeldBlock::state) * 4 <
      std::ssize(between) * 3)
    return;
  for (HeldBlock& block : between) block.passed_over = true;
}

struct ReadOutcome {
  bool missed = false;
  /// The partial blocks that the origin has completed, with all their bytes.
  boost::container::small_vector<WritePiece, 2> completed;
};

Result<> read_blocks(Request& request, std::span<std::byte> into, const ReadAhead& ahead,
                     ReadBuffer& buffer, ReadOutcome& outcome) {
  const RequestInfo& info = request.info();
  auto [bypass, use_copies] = request.held().plan_read(ahead);
  const std::span blocks = request.held().blocks();
  if (blocks.size() > info.blocks()) ++request.counts().read_aheads;

  pass_over_scattered_copies(blocks);
  const auto data = buffer.take(into, blocks.size());
  PerBlock<SectorSet> found(blocks.size());
  const std::span sectors(found.data(), found.size());
  Result<> result = request.load_from_cache(blocks, data, use_copies, sectors);
  std::uint64_t misses = 0, absent = 0;
  for (std::size_t n = 0; n < info.blocks(); ++n) {
    const std::uint64_t start = blocks[n].origin_block * block_bytes;
    if (blocks[n].state == BlockState::empty) ++absent;
    if (sectors[n] == 0 || sectors[n] == all_sectors) continue;
    const SectorSet asked = sectors_touched(std::max(info.begin, start) - start,
                                            std::min(info.end - start, block_bytes));
    if ((asked & ~sectors[n]) == 0) {
      sectors[n] = all_sectors;
    } else {
      ++misses;
      if (blocks[n].state == BlockState::dirty)
        outcome.completed.push_back({ByteOffset{start}, blocks_of(data, n)});
    }
  }
  if (result) result = request.load_from_origin(blocks, data, sectors);

  misses += absent;
  if (misses == 0 && use_copies) bypass.reset();
  if (bypass) outcome.completed.clear();
  if (result && absent > 0 && !bypass)
    bypass = request.fill(data, info.first_block() * block_bytes);
  request.count(bypass, info.blocks() - misses);
  if (!result) ++request.counts().volume.read_errors;
  ADACSH_TRY(std::move(result));
  if (data.data() != into.data())
    copy_bytes(data.subspan(info.begin % block_bytes, into.size()), into);
  outcome.missed = misses > 0;
  return {};
}

}  // namespace

Result<> serve_read(CachedVolume& volume, ByteOffset offset, std::span<std::byte> into,
                    const ReadAhead& ahead) {
  ReadBuffer buffer;
  ReadOutcome outcome;
  {
    Request request(volume, Direction::read, offset, into.size());
    ADACSH_TRY(read_blocks(request, into, ahead, buffer, outcome));
  }
  // A partial block would otherwise miss until it is written back. A failure leaves it as it was.
  for (const auto& [start, bytes] : outcome.completed) {
    if (volume.cache().makes_dirty_data() && !volume.backing()->origin().read_only())
      skip_on_shortage([&] { return serve_write(volume, start, bytes, /*counted=*/false); });
  }
  if (outcome.missed) limit_backlog(volume.cache());
  return {};
}

}  // namespace adacsh::engine
