#include "adacsh/engine/store/media.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/engine/store/staging_area.hpp"

namespace adacsh::engine {
namespace {

Result<> check_holds(const Device& device, std::uint64_t blocks) {
  if (device.size_bytes() / block_bytes >= blocks) return {};
  return fail(EBADMSG, fmt::format("{} has {} bytes, but its cache was formatted with {}; restore "
                                   "its size",
                                   device.name(), device.size_bytes(), blocks * block_bytes));
}

Result<> check_metadata_device(const CacheDevices& devices, const Superblock& superblock) {
  const std::string name = devices.data->name();
  if (superblock.role == Role::metadata) {
    return fail(EINVAL, fmt::format("{} is the metadata device of a cache; give it as "
                                    "metadata_device, and the cache device here",
                                    name));
  }
  if (superblock.role == Role::all) {
    if (!devices.metadata) return {};
    return fail(EINVAL, name + " holds its own metadata; leave metadata_device out");
  }
  if (!devices.metadata) {
    return fail(EINVAL, name + " has its metadata on another device; name that as metadata_device");
  }
  Result<Superblock> twin = read_superblock(*devices.metadata);
  if (twin) twin->layout.version = superblock.layout.version;  // A migration may be half done.
  if (!twin && twin.error().code != ENODATA) return std::unexpected(twin.error());
  if (!twin || twin->role != Role::metadata || twin->layout != superblock.layout) {
    return fail(EINVAL, fmt::format("{} is not the metadata device of {}; name the one that it was "
                                    "formatted with",
                                    devices.metadata->name(), name));
  }
  return check_holds(*devices.metadata, superblock.layout.metadata_end());
}

Result<> repair_superblocks(Device& device, const Superblock& superblock) {
  const AlignedBuffer wanted(block_bytes);
  const AlignedBuffer found(block_bytes);
  encode_superblock(superblock, wanted.bytes());
  for (std::uint64_t copy = 0; copy < superblock_copies; ++copy) {
    if (device.read(offset_of(copy), found.bytes()) &&
        std::memcmp(found.bytes().data(), wanted.bytes().data(), block_bytes) == 0) {
      continue;
    }
    ADACSH_TRY(device.write(offset_of(copy), wanted.bytes()));
    ADACSH_TRY(device.flush());
  }
  return {};
}

}  // namespace

Result<Superblock> read_superblock(Device& device) {
  Error error{ENODATA, device.name() +
                           " is no adacsh cache; check the path and cache_offset, or "
                           "make it one with 'adacsh device format'"};
  if (device.size_bytes() < superblock_copies * block_bytes) return std::unexpected(error);
  const AlignedBuffer block(block_bytes);
  for (std::uint64_t copy = 0; copy < superblock_copies; ++copy) {
    if (const Result<> read = device.read(offset_of(copy), block.bytes()); !read) {
      error = read.error();
      continue;
    }
    Result<Superblock> superblock = decode_superblock(block.bytes());
    if (superblock) return superblock;
    const auto& [code, text] = superblock.error();
    if (code != ENODATA) error = {code, device.name() + " " + text};
  }
  return std::unexpected(error);
}

Result<std::unique_ptr<Media>> Media::open(const CacheDevices& devices) {
  const Superblock superblock = ADACSH_TRY(read_superblock(*devices.data));
  const Layout& layout = superblock.layout;
  ADACSH_TRY(check_metadata_device(devices, superblock));
  ADACSH_TRY(check_holds(*devices.data, layout.data_end()));
  if (devices.line_bytes.value_or(layout.line_bytes) != layout.line_bytes) {
    return fail(EINVAL, fmt::format("{} has lines of {}, not {}; leave line_size out, or drain the "
                                    "cache and format it again",
                                    devices.data->name(), format_bytes(layout.line_bytes),
                                    format_bytes(*devices.line_bytes)));
  }
  return std::make_unique<Media>(devices, layout);
}

Media::Media(const CacheDevices& devices, const Layout& layout)
    : data_(devices.data),
      metadata_(devices.metadata ? devices.metadata : devices.data),
      staging_store_(devices.staging),
      shutdown_count_(devices.shutdown_count),
      find_unwritten_(devices.find_unwritten),
      layout_(layout),
      data_start_(layout.data_start()),
      root_buffer_(layout.root_blocks * block_bytes) {}

void Media::remove_staging_area(std::uint64_t nonce) const {
  if (staging_store_) staging_store_->remove(StagingArea::name_for(layout_, nonce));
}

Result<> Media::read_journal(std::uint64_t position, std::span<std::byte> into) const {
  const std::uint64_t at = position % layout_.ring_blocks();
  const std::size_t before_end = std::min(into.size(), (layout_.ring_blocks() - at) * block_bytes);
  ADACSH_TRY(data_->read(offset_of(layout_.journal_start() + at), into.first(before_end)));
  if (before_end == into.size()) return {};
  return data_->read(offset_of(layout_.journal_start()), into.subspan(before_end));
}

void Media::append_to_ring(std::vector<WritePiece>& pieces, std::uint64_t position,
                           std::span<const std::byte> record) const {
  const std::uint64_t at = position % layout_.ring_blocks();
  const std::size_t before_end =
      std::min(record.size(), (layout_.ring_blocks() - at) * block_bytes);
  pieces.push_back({offset_of(layout_.journal_start() + at), record.first(before_end)});
  if (before_end == record.size()) return;
  pieces.push_back({offset_of(layout_.journal_start()), record.subspan(before_end)});
}

CacheBlock Media::first_unwritten() const {
  const std::uint64_t start = data_start_ * block_bytes;
  const std::uint64_t found = find_unwritten_ ? find_unwritten_(start) : UINT64_MAX;
  return CacheBlock{std::min((found - start) / block_bytes, layout_.data_blocks())};
}

Result<> Media::write_metadata(std::span<const WritePiece> pieces) {
  for (const WritePiece& piece : pieces) metadata_bytes_written_ += piece.bytes.size();
  return metadata_->write_batch(pieces);
}

Result<Root> Media::read_root(std::vector<std::string>& notes) {
  std::optional<Root> newest;
  for (const Copy copy : {Copy::a, Copy::b}) {
    std::optional<Root> root;
    if (metadata_->read(offset_of(layout_.root_start(copy)), root_buffer_.bytes())) {
      root = decode_root(root_buffer_.bytes(), layout_);
    }
    if (!root) {
      notes.emplace_back("one copy of the root is torn or damaged");
    } else if (!newest || root->generation > newest->generation) {
      newest = std::move(root);
      first_root_ = other(copy);
    }
  }
  if (newest) return *std::move(newest);
  return fail(EBADMSG, fmt::format("both roots of {} are damaged or unreadable, so its contents "
                                   "are unknown; check the device and cache_offset, or give them "
                                   "up with 'adacsh device abandon --force'",
                                   metadata_->name()));
}

bool Media::fits(const Root& root) const {
  return encode_root(root, layout_, {}) <= layout_.root_blocks * block_bytes;
}

Result<> Media::write_root(Root& root) {
  if (!fits(root)) return fail(ENOSPC, "the root of " + metadata_->name() + " is full");
  ++root.generation;
  const auto bytes =
      root_buffer_.bytes().first(round_up(encode_root(root, layout_, {}), block_bytes));
  clear_bytes(bytes);
  encode_root(root, layout_, bytes);
  for (int copies = 0; copies < 2; ++copies) {
    const WritePiece piece{offset_of(layout_.root_start(first_root_)), bytes};
    ADACSH_TRY(write_metadata({&piece, 1}));
    ADACSH_TRY(flush_once(*metadata_));
    first_root_ = other(first_root_);
  }
  return {};
}

Result<> Media::upgrade() {
  if (std::exchange(layout_.version, format_version) == format_version) return {};
  return write_superblocks();
}

Result<> Media::write_superblocks() {
  if (!layout_.separate_metadata) return repair_superblocks(*data_, {layout_, Role::all});
  ADACSH_TRY(repair_superblocks(*metadata_, {layout_, Role::metadata}));
  return repair_superblocks(*data_, {layout_, Role::data});
}

}  // namespace adacsh::engine
