#include "frontends/exports/block/loop/driver.hpp"

#include <fcntl.h>
#include <sys/mount.h>

#include <sstream>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/exports/block/kernel_module.hpp"
#include "frontends/exports/block/loop/attachment.hpp"
#include "frontends/exports/block/loop/connection.hpp"
#include "frontends/exports/block/loop/file_server.hpp"
#include "frontends/exports/block/record.hpp"
#include "frontends/exports/keeper/keeper.hpp"

namespace adacsh::block::loop {
namespace {

/// The note names the attachment, and the descriptors are the connection and the table of requests.
std::optional<Attachment> attachment_in(const keeper::Deposit& deposit) {
  std::istringstream words(deposit.note);
  std::string kind;
  Attachment attachment;
  words >> kind >> attachment.node >> attachment.sequence;
  if (!words || kind != name_of(Kind::loop) || deposit.descriptors.size() != 2) return std::nullopt;
  return attachment;
}

Result<std::unique_ptr<FileServer>> serve_deposit(const Setup& setup,
                                                  const keeper::Deposit& deposit) {
  const auto on_lost = [directory = setup.directory, warn = setup.warn] {
    const auto record = load_record(directory);
    if (!record || !*record) return;
    remove_link(**record);
    warn(
        fmt::format("something else has detached /dev/{}, the device of volume {}; start the "
                    "server again to get a new one",
                    (*record)->node, (*record)->name));
  };
  return FileServer::start(setup, deposit.descriptors[0].get(), deposit.descriptors[1].get(),
                           on_lost);
}

Result<std::unique_ptr<keeper::Keeper>> open_loop_keeper(const Setup& setup) {
  return keeper::Keeper::open(setup.directory / "keeper", setup.warn);
}

class LoopDevice final : public KernelDevice {
 public:
  LoopDevice(Attachment attachment, std::unique_ptr<keeper::Keeper> keeper,
             std::unique_ptr<FileServer> server)
      : attachment_(std::move(attachment)),
        keeper_(std::move(keeper)),
        server_(std::move(server)) {}

  std::string node() const override { return attachment_.node; }

  Result<> remove() override {
    server_->expect_end();
    ADACSH_TRY(detach(attachment_));
    server_.reset();
    keeper_->dismiss();
    return {};
  }

 private:
  const Attachment attachment_;
  const std::unique_ptr<keeper::Keeper> keeper_;
  std::unique_ptr<FileServer> server_;  ///< Ends before the keeper admits the next server.
};

class LoopDriver final : public Driver {
 public:
  Result<> check_available() const override {
    for (const std::string_view module : {"fuse", "loop"}) {
      const char* const path = module == "fuse" ? "/dev/fuse" : "/dev/loop-control";
      if (open_control_node(path, std::string(module))) continue;
      const int code = errno;
      return fail(code, fmt::format("loop needs {}: {}; run as root, after modprobe {}", path,
                                    std::generic_category().message(code), module));
    }
    if (UniqueFd(::fsopen("fuse", FSOPEN_CLOEXEC))) return {};
    return fail_system(errno, "loop needs root's right to mount (CAP_SYS_ADMIN and fsopen)");
  }

  Result<std::unique_ptr<KernelDevice>> create(const Setup& setup) const override {
    auto keeper = ADACSH_TRY(open_loop_keeper(setup));
    if (keeper->deposit()) {
      const std::optional<Attachment> unrecorded = attachment_in(*keeper->deposit());
      keeper->dismiss();
      if (unrecorded) ADACSH_TRY(detach(*unrecorded));
      keeper = ADACSH_TRY(open_loop_keeper(setup));
    }
    LoneFile file = ADACSH_TRY(make_lone_file());
    keeper::Deposit deposit;
    deposit.descriptors.push_back(std::move(file.connection));
    deposit.descriptors.push_back(ADACSH_TRY(RequestTable::create()));
    auto server = ADACSH_TRY(serve_deposit(setup, deposit));
    const Attachment attachment =
        ADACSH_TRY(attach(file.path.get(), setup.volume->description().name, setup.shape));
    const Result<> kept = catch_shortage([&]() -> Result<> {
      if (attachment.sequence == 0 || !server->can_be_resumed())
        return fail(
            ENOTSUP,
            "on this kernel a loop device cannot outlive its server; use Linux 5.15 or later");
      deposit.note =
          fmt::format("{} {} {}", name_of(Kind::loop), attachment.node, attachment.sequence);
      return keeper->keep(std::move(deposit), setup.wait_time);
    });
    auto device = std::make_unique<LoopDevice>(attachment, std::move(keeper), std::move(server));
    if (kept) return device;
    std::ignore = device->remove();
    return std::unexpected(kept.error());
  }

  Result<std::unique_ptr<KernelDevice>> resume(const Setup& setup,
                                               const std::string& node) const override {
    // Read now, since the node may be another's once a keeper that is giving up has finished.
    const Attachment left{node, sequence_of(node).value_or(0)};
    auto keeper = ADACSH_TRY(open_loop_keeper(setup));
    if (!keeper->deposit() || !left.exists()) {
      keeper->dismiss();
      ADACSH_TRY(detach(left));
      return nullptr;
    }
    const std::optional<Attachment> kept = attachment_in(*keeper->deposit());
    if (!kept || kept->sequence != left.sequence)
      return fail(
          EPROTO,
          fmt::format("the keeper in {} holds another device than /dev/{}; end it with SIGTERM",
                      setup.directory.native(), node));
    auto server = ADACSH_TRY(serve_deposit(setup, *keeper->deposit()));
    ADACSH_TRY(keeper->keep(setup.wait_time));
    return std::make_unique<LoopDevice>(left, std::move(keeper), std::move(server));
  }
};

}  // namespace

const Driver& driver() {
  static const LoopDriver loop;
  return loop;
}

void abandon(keeper::Deposit& deposit) {
  const std::optional<Attachment> attachment = attachment_in(deposit);
  if (!attachment) return;
  deposit.descriptors.clear();
  std::ignore = detach(*attachment);
}

}  // namespace adacsh::block::loop
