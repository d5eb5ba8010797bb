#pragma once

#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "adacsh/device/device.hpp"
#include "adacsh/device/open_file.hpp"

namespace adacsh {

/// Sends batches of transfers to a file at once, through io_uring. Whatever that refuses or does
/// not complete is done by plain calls. Thread-safe.
class RingPool {
 public:
  explicit RingPool(const OpenFile& file);
  ~RingPool();

  /// The pieces must lie within the file.
  Result<> read(std::span<const ReadPiece> pieces);
  Result<> write(std::span<const WritePiece> pieces);

 private:
  class Ring;

  template <typename Byte>
  Result<> transfer(std::span<const Piece<Byte>> pieces);
  /// Null if the kernel gives none.
  std::unique_ptr<Ring> borrow();

  const OpenFile& file_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Ring>> idle_;
  bool refused_ = false;
};

}  // namespace adacsh
