#include "threads/worker.hpp"

namespace pajapy {
namespace {

Domain propagated(Context& context) {
  Domain domain(context.model, context.clock);
  domain.propagate_everything();
  return domain;
}

}  // namespace

Worker::Worker(const Model& model, const Settings& settings, int number, const MakeHost& make_host)
    : number(number),
      context(model, settings, number),
      host(make_host(*this)),
      tree(context, propagated(context)),
      heuristics(context, number) {
  context.host = host.get();
  context.relaxation = host.get();
  if (settings.has_own_relaxation) {
    cuts.emplace(model, tree.global_domain(), context.clock, settings);
    context.relaxation = &*cuts;
    context.fallback = host.get();
  }
}

bool Worker::at_node(Domain& domain, const NodeResult& result, const Warm& warm) {
  last_solution = result.x;
  return heuristics.at_node(tree, domain, result, warm);
}

bool Worker::search_from_root() {
  const NodeResult& root = tree.root();
  if (!root.is_point || !tree.root_start() || context.settings.heuristic_effort == 0) return false;
  Domain domain = tree.global_domain();
  context.relaxation->start_from(tree.root_start());
  return !domain.is_empty() && heuristics.take_turn(tree, domain, root, tree.root_start());
}

void Worker::adopt(const Incumbent& incumbent) {
  if (incumbent.version == context.incumbent.version) return;
  context.incumbent = incumbent;
  if (cuts) cuts->set_gap_tolerance(incumbent.tolerance);
}

void Worker::keep_news(bool keeps) {
  context.pseudocosts.outbox.open(keeps);
  tree.conflicts().outbox.open(keeps);
  if (cuts) cuts->linear_cuts().outbox.open(keeps);
}

News Worker::take_news(bool with_root) {
  News news{context.pseudocosts.outbox.take(), tree.conflicts().outbox.take()};
  if (!cuts) return news;
  news.cuts = cuts->linear_cuts().outbox.take();
  if (with_root) {
    news.root = {tree.root(), tree.root_start(), tree.global_bounds(), cuts->linear_cuts().base,
                 cuts->linear_cuts().pool()};
  }
  return news;
}

void Worker::read(const News& news) {
  for (const Observation& observation : news.observations) context.pseudocosts.add(observation);
  for (const auto& conflict : news.conflicts) tree.conflicts().receive(conflict);
  context.clock.charge((8.0 * length(news.observations)) + (100.0 * length(news.conflicts)));
  if (!cuts) return;
  cuts->linear_cuts().add_to_pool(news.cuts);
  if (!news.root) return;
  tree.adopt_root(news.root->result, news.root->start, news.root->bounds);
  cuts->linear_cuts().base = news.root->base;
  cuts->linear_cuts().add_to_pool(news.root->pool);
}

}  // namespace pajapy
