#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>

#include "adacsh/base/address.hpp"
#include "adacsh/base/result.hpp"

namespace adacsh {

/// Whether zeroed bytes keep their storage.
enum class Zeroing : std::uint8_t { keep_allocated, may_deallocate };

/// One transfer of a batch.
template <typename Byte>
struct Piece {
  ByteOffset offset{};
  std::span<Byte> bytes;
};
using ReadPiece = Piece<std::byte>;
using WritePiece = Piece<const std::byte>;

/// Bytes at offsets: a file, a disk, or a layer over another `Device`.
///
/// Calls block and may come from many threads. Any offset, length and buffer address within the
/// device works; whole sectors in buffers aligned to 4096 are fastest. Callers keep a write apart
/// from other requests that touch the same 4096-byte block. A transfer is whole or an error; after
/// a failed write, the bytes of its range are unknown.
class Device {
 public:
  virtual ~Device() = default;

  /// What messages call the device.
  virtual std::string name() const = 0;
  virtual std::uint64_t size_bytes() const = 0;
  virtual std::uint32_t sector_bytes() const = 0;
  /// If so, every call that would change bytes fails with EROFS.
  virtual bool read_only() const { return false; }

  virtual Result<> read(ByteOffset offset, std::span<std::byte> into) = 0;
  virtual Result<> write(ByteOffset offset, std::span<const std::byte> from) = 0;

  /// Transfers that do not overlap, in any order and perhaps at once. After an error, any of them
  /// may have failed.
  virtual Result<> read_batch(std::span<const ReadPiece> pieces);
  virtual Result<> write_batch(std::span<const WritePiece> pieces);

  /// A write of zeroes.
  virtual Result<> zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing);
  /// Whether `Zeroing::may_deallocate` is known to free whole blocks, where it might write to them.
  /// Only an origin and the device beneath it tell.
  virtual bool punches_holes() const { return false; }
  /// A write that says the bytes are no longer needed. Each may keep its value or take another;
  /// no byte outside the range changes.
  virtual Result<> trim(ByteOffset /*offset*/, std::uint64_t /*bytes*/) { return {}; }

  /// Makes every completed write survive a power cut. Once a flush has failed, all later ones fail,
  /// unless the device was only out of reach and has lost nothing.
  virtual Result<> flush() = 0;
};

}  // namespace adacsh
