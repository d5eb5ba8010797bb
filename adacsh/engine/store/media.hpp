#pragma once

#include <atomic>
#include <cerrno>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/engine/format/root.hpp"
#include "adacsh/engine/store/cache_devices.hpp"
#include "adacsh/engine/store/staging_store.hpp"

namespace adacsh::engine {

/// Hears that `done` of `total` bytes are through.
using ProgressSink = std::function<void(std::uint64_t done, std::uint64_t total)>;

constexpr ByteOffset offset_of(std::uint64_t block) { return ByteOffset{block * block_bytes}; }

/// Adds a transfer to a batch, as part of the last one if it follows that on the device and in RAM.
template <typename Pieces>
void append_piece(Pieces& pieces, ByteOffset offset, decltype(Pieces::value_type::bytes) bytes) {
  if (!pieces.empty()) {
    auto& last = pieces.back();
    if (last.offset + last.bytes.size() == offset &&
        last.bytes.data() + last.bytes.size() == bytes.data()) {
      last.bytes = {last.bytes.data(), last.bytes.size() + bytes.size()};
      return;
    }
  }
  pieces.push_back({offset, bytes});
}

/// A flush that has failed may have lost writes, so its error must not invite a second attempt, as
/// ENOMEM would.
inline Result<> flush_once(Device& device) {
  Result<> result = device.flush();
  if (!result && result.error().code == ENOMEM) result.error().code = EIO;
  return result;
}

/// The first good superblock of a device. Fails with ENODATA if it has none, good or bad.
Result<Superblock> read_superblock(Device& device);

/// The devices of one cache, and the places of its structures on them.
class Media {
 public:
  /// Reads the superblocks, and checks that the devices belong together and hold the layout.
  static Result<std::unique_ptr<Media>> open(const CacheDevices& devices);
  Media(const CacheDevices& devices, const Layout& layout);

  const Layout& layout() const { return layout_; }
  Device& data() const { return *data_; }
  Device& metadata() const { return *metadata_; }
  /// Null if there is none.
  StagingStore* staging_store() const { return staging_store_.get(); }
  std::optional<std::uint64_t> shutdown_count() const { return shutdown_count_; }
  /// The first block whose place the file system has never written, or the end.
  CacheBlock first_unwritten() const;
  ByteOffset place_of(CacheBlock block) const { return offset_of(data_start_ + number(block)); }

  Result<> read_journal(std::uint64_t position, std::span<std::byte> into) const;
  /// Where the record with that position goes: two pieces if it passes the end of the ring.
  void append_to_ring(std::vector<WritePiece>& pieces, std::uint64_t position,
                      std::span<const std::byte> record) const;
  void count_metadata(std::uint64_t bytes) { metadata_bytes_written_ += bytes; }
  Result<> write_metadata(std::span<const WritePiece> pieces);

  /// The newer of the roots that are whole. `notes` hears of one that is not.
  Result<Root> read_root(std::vector<std::string>& notes);
  /// Writes and flushes one copy, then the other. One thread at a time.
  Result<> write_root(Root& root);
  bool fits(const Root& root) const;

  /// Removes the staging area of the records with that nonce, if there is one.
  void remove_staging_area(std::uint64_t nonce) const;

  /// Writes every superblock that is not as it should be.
  Result<> write_superblocks();
  /// Gives the superblocks the present version. The journal must be empty, and both superblocks
  /// whole.
  Result<> upgrade();

  std::uint64_t metadata_bytes_written() const { return metadata_bytes_written_; }

 private:
  std::shared_ptr<Device> data_, metadata_;
  std::shared_ptr<StagingStore> staging_store_;
  std::optional<std::uint64_t> shutdown_count_;
  std::function<std::uint64_t(std::uint64_t)> find_unwritten_;
  Layout layout_;
  std::uint64_t data_start_;
  AlignedBuffer root_buffer_;
  Copy first_root_ = Copy::a;  ///< Written first, for the other copy is known to be whole.
  std::atomic<std::uint64_t> metadata_bytes_written_ = 0;
};

}  // namespace adacsh::engine
