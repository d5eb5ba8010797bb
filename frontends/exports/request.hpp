#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <boost/intrusive/list_hook.hpp>

#include "adacsh/base/address.hpp"
#include "adacsh/cache/access.hpp"

namespace adacsh::exports {

/// The answer to a map: the first extents of its range, with data and holes in turn.
struct ExtentList {
  struct Entry {
    std::uint32_t bytes = 0, hole = 0;
  };
  std::uint32_t wanted = 0;  ///< How many entries the client takes at most.
  std::uint32_t count = 0;
  std::array<Entry, 511> entries{};
};

/// What a client asks of a volume.
struct Operation {
  enum class Kind : std::uint8_t { read, write, zero, punch, trim, prefetch, flush, map };

  Kind kind{};
  ByteOffset offset{};
  std::uint64_t bytes = 0;
  std::byte* data = nullptr;  ///< The buffer of a read or write, or the `ExtentList` of a map.
  Access access = Access::random;
  bool then_flush = false;

  bool changes() const {
    return kind != Kind::read && kind != Kind::prefetch && kind != Kind::flush && kind != Kind::map;
  }
};

/// An operation that may wait for a device, with its completion. A frontend derives from this class
/// and owns the object. The volume borrows it from its start in a `Workers::Queue` until
/// `complete`.
class Request {
 public:
  virtual ~Request() = default;

  /// Called once, with 0 or an errno value, on whichever thread finishes the request. That may be
  /// inside `start`. The function may destroy the request, and must not wait for a client.
  virtual void complete(int error) noexcept = 0;

  Operation operation;
  /// These two fields are the borrower's, which can thus queue a request without allocating.
  boost::intrusive::list_member_hook<> hook;
  void* context = nullptr;
};

}  // namespace adacsh::exports
