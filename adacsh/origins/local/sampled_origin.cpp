#include <unistd.h>

#include <cstdlib>

#include <fmt/core.h>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/hash.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"
#include "adacsh/origins/local/identity.hpp"
#include "adacsh/origins/local/local_origin.hpp"
#include "adacsh/origins/local/origin_record.hpp"

namespace adacsh {
namespace local {
namespace {

/// Makes the directories durably. A failure shows when a file is written there.
Result<> make_directories(const std::filesystem::path& given) {
  std::error_code error;
  const std::filesystem::path path = std::filesystem::absolute(given, error);
  if (std::filesystem::exists(path, error) || !path.has_relative_path()) return {};
  ADACSH_TRY(make_directories(path.parent_path()));
  std::filesystem::create_directory(path, error);
  return flush_name(path);
}

class SampledOrigin final : public DeviceOrigin {
 public:
  SampledOrigin(std::shared_ptr<Device> device, std::string identity, std::string location,
                bool resends_writes, std::optional<dev_t> number = {})
      : DeviceOrigin(std::move(device), std::move(location)),
        resends_writes_(resends_writes),
        number_(number),
        identity_(std::move(identity)),
        file_(state_file_of(identity_)) {}

  bool resends_writes() const override { return resends_writes_; }
  bool can_mark_when_read_only() const override { return true; }

  Result<OriginState> inspect() override {
    record_ = ADACSH_TRY(load_origin_record(file_)).value_or(OriginRecord{"-", "-"});
    if (record_.writing_until == 0) {
      // Writes that wait in the page cache have not been counted yet.
      if (record_.instance.contains('=')) ADACSH_TRY(flush());
      const std::uint64_t fingerprint = ADACSH_TRY(hash_ends(*this));
      if (fingerprint != record_.fingerprint || counted_other_writes())
        record_.change_to(fingerprint, size_bytes());
    }
    return OriginState{.identity = identity_, .stamp = record_.stamp, .mark = record_.mark};
  }

  Result<> store_mark(const Mark& mark) override {
    record_.mark = mark;
    record_.writing_until = mark.in_use ? UINT64_MAX : 0;
    record_.instance = writes();
    if (!mark.in_use) record_.fingerprint = ADACSH_TRY(hash_ends(*this));
    ADACSH_TRY(make_directories(file_.parent_path()));
    return writer_.save(file_, record_);
  }

  Result<> flush_mark() override { return flush_name(file_); }

 private:
  std::string writes() const { return number_ ? block_device_writes(*number_) : "-"; }

  bool counted_other_writes() const {
    const std::string now = writes();
    return now != record_.instance &&
           record_.instance.starts_with(now.substr(0, now.find('=') + 1));
  }

  const bool resends_writes_;
  const std::optional<dev_t> number_;
  const std::string identity_;
  const std::filesystem::path file_;
  OriginRecord record_;
  OriginRecordWriter writer_;
};

}  // namespace

std::shared_ptr<Origin> block_device_origin(std::shared_ptr<Device> device, dev_t number,
                                            std::string location) {
  return std::make_shared<SampledOrigin>(std::move(device), block_device_identity(number),
                                         std::move(location), /*resends_writes=*/false, number);
}

std::filesystem::path state_file_of(std::string_view identity) {
  return state_directory() /
         fmt::format("{:016x}.origin", hash_bytes(std::as_bytes(std::span(identity)), 0));
}

}  // namespace local

std::shared_ptr<Origin> sampled_origin(std::shared_ptr<Device> device, std::string identity,
                                       std::string location, bool resends_writes) {
  return std::make_shared<local::SampledOrigin>(std::move(device), std::move(identity),
                                                std::move(location), resends_writes);
}

Result<std::uint64_t> hash_ends(Device& device) {
  const std::uint64_t size = device.size_bytes();
  const AlignedBuffer buffer(std::min(size, mib));
  std::uint64_t hash = size;
  for (const std::uint64_t offset : {std::uint64_t{0}, size - buffer.bytes().size()}) {
    ADACSH_TRY(device.read(ByteOffset{offset}, buffer.bytes()));
    hash = hash_bytes(buffer.bytes(), hash);
  }
  return hash;
}

std::filesystem::path state_directory() {
  const auto variable = [](const char* name) {
    const char* value = ::secure_getenv(name);
    return std::filesystem::path(value == nullptr ? "" : value);
  };
  if (auto own = variable("ADACSH_STATE_DIR"); !own.empty()) return own;
  if (::geteuid() == 0) return "/var/lib/adacsh";
  if (const auto state = variable("XDG_STATE_HOME"); !state.empty()) return state / "adacsh";
  const auto home = variable("HOME");
  return home.empty() ? "/var/lib/adacsh" : home / ".local/state/adacsh";
}

}  // namespace adacsh
