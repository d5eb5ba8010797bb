#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "adacsh/base/mutex.hpp"
#include "frontends/exports/export.hpp"

namespace adacsh::exports {

/// The volumes that clients can find. Every call may come from any thread, and none waits for I/O.
class Table {
 public:
  explicit Table(LineSink on_failure = {}) : on_failure_(std::move(on_failure)) {}

  /// The threads that all exports share.
  Workers& workers() const { return *workers_; }

  /// The volume's name must be free and not empty.
  std::shared_ptr<Export> add(std::shared_ptr<VolumeHandle> handle, std::uint32_t block_bytes);

  /// A second export of the same volume, which no client can find. Closing it is up to the caller.
  std::shared_ptr<Export> unlisted_copy(const Export& listed) const;

  /// Hides the export from new clients. Closing it is up to the caller.
  void remove(const Export& gone);

  /// Null if there is none. The empty name stands for the first name that was ever added, so that
  /// a client that comes back never finds another volume in its place.
  std::shared_ptr<Export> find(std::string_view name) const;
  std::shared_ptr<Export> find_serial(std::uint64_t serial) const;

  /// In the order of their serials.
  std::vector<std::shared_ptr<Export>> all() const;

 private:
  const LineSink on_failure_;
  const std::shared_ptr<Workers> workers_ = std::make_shared<Workers>();
  mutable Mutex mutex_;
  std::vector<std::shared_ptr<Export>> exports_ ADACSH_GUARDED_BY(mutex_);
  std::string default_name_ ADACSH_GUARDED_BY(mutex_);
  std::uint64_t last_serial_ ADACSH_GUARDED_BY(mutex_) = 0;
};

}  // namespace adacsh::exports
