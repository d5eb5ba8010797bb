#include "frontends/service/endpoints.hpp"

#include <fmt/core.h>

#include "adacsh/base/pooled_buffer.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/exports/nbd/tcp.hpp"
#include "frontends/service/resources.hpp"

namespace adacsh::service {

Result<std::unique_ptr<Endpoints>> Endpoints::open(const ServeOptions& options,
                                                   std::vector<UniqueFd> activated_sockets,
                                                   const exports::Table& table, Events events) {
  std::unique_ptr<Endpoints> self(new Endpoints(table, std::move(events.client_trouble)));
  const DataPathLimits limits = data_path_limits();
  PooledBuffer::set_pool_bytes(limits.pool_bytes);
  self->nbd_limits_ = limits.nbd;
  if (const Result<> reserved = table.workers().reserve(limits.workers); !reserved) {
    return fail(reserved.error().code,
                fmt::format("cannot start {} workers: {}; raise ulimit -u or -v, or the limits of "
                            "the container or service",
                            limits.workers.reserved_threads, reserved.error().text));
  }
  ADACSH_TRY(self->listen(options, std::move(activated_sockets)));
  if (!options.mount.empty()) {
    self->mount_ =
        ADACSH_TRY(fusefs::mount(options.mount, table, std::move(events.mount), limits.mount));
    self->describe("files in", self->mount_->directory().native());
  }
  return self;
}

Result<> Endpoints::accept_clients() {
  std::vector<int> listeners;
  if (unix_listener_) listeners.push_back(unix_listener_->fd());
  for (const UniqueFd& listener : other_listeners_) listeners.push_back(listener.get());
  if (listeners.empty()) return {};
  server_ = ADACSH_TRY(nbd::Server::start(listeners, table_, client_trouble_, nbd_limits_));
  return {};
}

Result<> Endpoints::listen(const ServeOptions& options, std::vector<UniqueFd> activated_sockets) {
  const nbd::Reach reach = options.allow_remote ? nbd::Reach::any_host : nbd::Reach::this_host;
  other_listeners_ = std::move(activated_sockets);
  if (options.listen) {
    const auto addresses = ADACSH_TRY(nbd::resolve(*options.listen, reach));
    std::vector<UniqueFd> sockets = ADACSH_TRY(nbd::listen_at(addresses));
    std::ranges::move(sockets, std::back_inserter(other_listeners_));
  }
  if (!options.socket.empty()) {
    unix_listener_ = ADACSH_TRY(opr::UnixListener::open(options.socket));
    describe("NBD at", options.socket);
  }
  for (const UniqueFd& listener : other_listeners_) {
    const nbd::SocketAddress address = ADACSH_TRY(nbd::address_of(listener.get()));
    ADACSH_TRY(nbd::check_reach(address, reach));
    describe("NBD at", to_string(address));
  }
  return {};
}

void Endpoints::describe(std::string_view kind, std::string_view place) {
  description_ += fmt::format("{}{} {}", description_.empty() ? "" : ", ", kind, place);
}

}  // namespace adacsh::service
