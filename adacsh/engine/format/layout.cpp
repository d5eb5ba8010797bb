#include "adacsh/engine/format/layout.hpp"

#include <algorithm>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/directory/slots/slot_table.hpp"
#include "adacsh/engine/settings/settings.hpp"

namespace adacsh::engine {
namespace {

constexpr std::uint64_t superblock_magic = 0x4342'4853'4341'4441;  // "ADACSHBC"
constexpr std::uint32_t min_lines = 4;
constexpr std::uint64_t max_root_blocks = 512;
constexpr std::uint64_t min_journal_blocks = 16;
constexpr std::uint64_t max_journal_blocks = std::uint64_t{1} << 32;

bool is_line_size(std::uint32_t bytes) {
  return std::has_single_bit(bytes) && bytes >= min_line_bytes && bytes <= max_line_bytes;
}

bool is_possible(const Layout& layout) {
  return is_line_size(layout.line_bytes) && layout.lines >= 1 && layout.lines <= max_slots &&
         layout.root_blocks >= 1 && layout.root_blocks <= max_root_blocks &&
         layout.record_blocks >= min_journal_blocks / 4 &&
         layout.record_blocks <= max_record_blocks &&
         layout.journal_blocks >= std::uint64_t{2} * layout.record_blocks &&
         layout.journal_blocks <= max_journal_blocks;
}

}  // namespace

std::uint32_t line_bytes_for(std::uint64_t device_bytes) {
  std::uint32_t line_bytes = min_line_bytes;
  // A device of exactly a power of two loses one line, and keeps the smaller size.
  while (line_bytes < max_line_bytes && device_bytes / line_bytes > std::uint64_t{max_slots} + 1) {
    line_bytes *= 2;
  }
  return line_bytes;
}

std::optional<std::string> describe_line_limit(const Layout& layout, std::uint64_t device_bytes) {
  const std::uint64_t used_bytes = layout.data_end() * block_bytes;
  const std::uint32_t fitting = line_bytes_for(device_bytes);
  if (layout.line_bytes > min_line_bytes && layout.line_bytes == line_bytes_for(used_bytes) &&
      layout.line_bytes == fitting && device_bytes / fitting <= std::uint64_t{max_slots} + 1) {
    return fmt::format("its lines have {}, because a cache has at most {} lines",
                       format_bytes(layout.line_bytes), max_slots);
  }
  // The metadata takes less than 2% of the device.
  const std::uint64_t limit_bytes = (std::uint64_t{max_slots} + 1) * layout.line_bytes;
  if (device_bytes <= limit_bytes || used_bytes < limit_bytes / 100 * 98) return std::nullopt;
  return fmt::format("it uses only {} of {}, because a cache has at most {} lines{}",
                     format_bytes(used_bytes), format_bytes(device_bytes), max_slots,
                     fitting > layout.line_bytes ? "; format it without line_size to use all" : "");
}

Result<Layout> plan_layout(std::uint64_t device_bytes, std::optional<std::uint64_t> metadata_bytes,
                           std::uint32_t line_bytes) {
  if (!is_line_size(line_bytes)) {
    return fail(EINVAL, fmt::format("a line cannot have {} bytes; choose a power of two from 4K "
                                    "to 1M",
                                    line_bytes));
  }
  const std::uint64_t blocks =
      std::min(device_bytes, std::uint64_t{max_slots} * line_bytes) / block_bytes;
  Layout layout{.id = {random_token(), random_token()}, .line_bytes = line_bytes};
  layout.separate_metadata = metadata_bytes.has_value();
  layout.root_blocks =
      static_cast<std::uint32_t>(std::clamp<std::uint64_t>(blocks / 2048, 2, max_root_blocks));
  // A journal about as large as the tables spreads the cost of a checkpoint over many commits.
  layout.journal_blocks =
      std::max({blocks / 128, std::min(blocks / 16, 32 * mib / block_bytes), min_journal_blocks});
  layout.record_blocks =
      static_cast<std::uint32_t>(std::min(layout.journal_blocks / 4, max_record_blocks));

  layout.lines = static_cast<std::uint32_t>(blocks / layout.line_blocks());
  const std::uint64_t room = blocks - std::min(blocks, layout.data_start());
  layout.lines = static_cast<std::uint32_t>(room / layout.line_blocks());
  if (layout.lines < min_lines) {
    return fail(ENOSPC,
                fmt::format("{} is too small for a cache with lines of {}; give it at "
                            "least {}",
                            format_bytes(device_bytes), format_bytes(line_bytes),
                            format_bytes(std::max(256 * kib, std::uint64_t{8} * line_bytes))));
  }
  if (metadata_bytes && *metadata_bytes / block_bytes < layout.metadata_end()) {
    return fail(ENOSPC,
                fmt::format("the metadata device has {} and this cache needs {} bytes of "
                            "it; give a larger one",
                            format_bytes(*metadata_bytes), layout.metadata_end() * block_bytes));
  }
  return layout;
}

std::string to_hex(const CacheId& id) { return fmt::format("{:016x}{:016x}", id[0], id[1]); }

void encode_superblock(const Superblock& superblock, std::span<std::byte> block) {
  const Layout& layout = superblock.layout;
  clear_bytes(block);
  Encoder out(block);
  out.put(superblock_magic);
  out.put(layout.version);
  out.put(std::uint32_t{std::to_underlying(superblock.role)});
  for (const std::uint64_t half : layout.id) out.put(half);
  out.put(layout.line_bytes);
  out.put(layout.lines);
  out.put(layout.root_blocks);
  out.put(layout.record_blocks);
  out.put(layout.journal_blocks);
  seal_block(block, 0);
}

Result<Superblock> decode_superblock(std::span<const std::byte> block) {
  Decoder in(block);
  if (in.take<std::uint64_t>() != superblock_magic) return fail(ENODATA, "is no adacsh cache");
  if (!is_sealed(block, 0)) return fail(EBADMSG, "has a damaged superblock");
  Layout layout{.version = in.take<std::uint32_t>()};
  if (layout.version < 1 || layout.version > format_version) {
    return fail(ENOTSUP, fmt::format("has format version {}, and this adacsh reads up to version "
                                     "{}; use the release that wrote it",
                                     layout.version, format_version));
  }
  const auto role = in.take<std::uint32_t>();
  for (std::uint64_t& half : layout.id) half = in.take<std::uint64_t>();
  layout.line_bytes = in.take<std::uint32_t>();
  layout.lines = in.take<std::uint32_t>();
  layout.root_blocks = in.take<std::uint32_t>();
  layout.record_blocks = in.take<std::uint32_t>();
  layout.journal_blocks = in.take<std::uint64_t>();
  layout.separate_metadata = role != std::to_underlying(Role::all);
  if (role > std::to_underlying(Role::metadata) || !is_possible(layout)) {
    return fail(EBADMSG, "has a superblock with impossible sizes");
  }
  return Superblock{layout, static_cast<Role>(role)};
}

}  // namespace adacsh::engine
