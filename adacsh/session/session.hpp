#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "adacsh/advisor/miss_curve.hpp"
#include "adacsh/cache/statistics.hpp"
#include "adacsh/session/host.hpp"
#include "adacsh/session/volume.hpp"

namespace adacsh {

struct Command;

/// A database's data sets behind the RABN cache. Under CACHE=NO it only passes requests down.
///
/// Every call may come from any thread, and all but `try_read` may block. A read returns the last
/// write of each block that has returned, or one that is under way, or an error. Buffers hold whole
/// blocks of their exact size, without padding; after a failure their contents mean nothing.
/// Destroying the session, which no other call may overlap, does not flush.
class Session {
 public:
  ~Session();

  /// Reads one or more consecutive blocks. Neighbours that are not cached make one request.
  Result<> read(BlockAddress first, std::span<std::byte> blocks, Access access = Access::random);

  /// Reads one block if that needs no waiting. After false, call `read`.
  bool try_read(BlockAddress address, std::span<std::byte> block, Access access = Access::random);

  /// Writes one or more consecutive blocks through to their data set. Only a Work part that is
  /// cached at 100% keeps them in memory instead.
  Result<> write(BlockAddress first, std::span<const std::byte> blocks);

  /// Hands over a block that the host's buffer pool evicts; under victim placement it is cached.
  /// The bytes must be the block's current ones, so write a changed block first, and let no thread
  /// write it until this returns. `access` is a scan only if nothing else used the block.
  Result<> offer(BlockAddress address, std::span<const std::byte> block,
                 Access access = Access::random);

  /// Forgets blocks that were changed behind the cache. Call it after the change.
  void invalidate(Extent extent);

  /// As `invalidate`, for a parallel utility: every range or file that the extents touch gives up
  /// all its blocks, and is reported. The extents of those files are learnt anew.
  void release(std::span<const Extent> extents);

  /// Makes the component's completed writes survive a power cut, Work blocks in memory included.
  Result<> flush(Component component);

  /// Adds a device of any size to Data Storage, at the first free RABNs that hold it, as the file
  /// with the lowest free number. It needs a host with no `files` whose Data Storage blocks are a
  /// multiple of 4096 bytes.
  Result<std::unique_ptr<Volume>> attach(std::shared_ptr<Device> device);

  /// Carries out an operator's command and says in one line what it did. A refused command
  /// changes nothing.
  Result<std::string> command(const Command& command);

  /// Never waits for I/O.
  Statistics statistics() const;

  /// Misses against cache size since the start or the last CRESET, as an LRU cache without
  /// read-ahead would have them: for Associator and Data Storage, each as a whole and then by file.
  std::vector<MissCurve> miss_curves() const;

  /// Does the CCTIMEOUT and CDEMAND checks that the clock has made due, in their order. A host
  /// that moves its clock calls this next.
  void run_timers();

 private:
  friend struct SessionControl;
  struct State;
  explicit Session(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

}  // namespace adacsh
