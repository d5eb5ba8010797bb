#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "adacsh/base/unique_fd.hpp"
#include "frontends/exports/block/driver.hpp"
#include "frontends/exports/block/record.hpp"

namespace adacsh::block {

struct DiskOptions {
  /// For a new device. None: the first kind that is available.
  std::optional<Kind> kind;
  std::function<const Driver&(Kind)> driver;
  Seconds wait_time{};
  exports::LineSink warn;
};

/// The kind that a new device gets, or why there is none.
Result<Kind> choose_kind(const DiskOptions& options);

/// A volume as /dev/adacsh/NAME: a kernel device, its link and its record. Destruction leaves all
/// three for the next server, unless `remove` was called.
class Disk {
 public:
  /// Takes over the device that waits for this origin, under whatever name, or else makes one.
  /// Refuses a name that another origin's device has. `volume` must have no other clients, and is
  /// closed at the end.
  static Result<std::unique_ptr<Disk>> open(std::shared_ptr<exports::Export> volume,
                                            exports::Workers& workers, const DiskOptions& options);
  ~Disk();

  const Record& record() const { return record_; }
  std::filesystem::path link() const { return link_directory() / record_.name; }
  /// Whether an earlier server had left the device.
  bool resumed() const { return resumed_; }

  /// Whoever has the device open gets errors. Only destruction may follow.
  Result<> remove();

 private:
  explicit Disk(std::shared_ptr<exports::Export> volume) : volume_(std::move(volume)) {}
  Result<> claim();
  Result<> resume(const Record& left, Setup setup, const DiskOptions& options);
  Result<> publish();
  void withdraw();

  const std::shared_ptr<exports::Export> volume_;
  Record record_;
  std::filesystem::path directory_;
  UniqueFd lock_;  ///< Says that the origin's device has a server.
  std::unique_ptr<KernelDevice> device_;
  bool resumed_ = false;
};

/// For the keeper in `directory`, when no server has come back: removes the disk's link, then calls
/// `remove_device`, and then removes the directory.
void give_up_disk(const std::filesystem::path& directory,
                  const std::function<void()>& remove_device);

}  // namespace adacsh::block
