metals <- c("Cd", "Ni", "Zn")

# Cd - Ni - Zn
chain <- matrix(FALSE, 3, 3, dimnames = list(metals, metals))
chain[cbind(c(1, 2, 2, 3), c(2, 1, 3, 2))] <- TRUE

test_that("the constructors give their edges for any number of variables", {
  expect_identical(resolve_graph(graph_ar(), metals), chain)
  expect_identical(resolve_graph(graph_empty(), metals), chain & FALSE)
  expect_identical(resolve_graph(graph_complete(), metals), chain | !diag(3))
  expect_identical(resolve_graph(graph_ar(9), metals), chain | !diag(3))
  band <- resolve_graph(graph_ar(2), letters[1:6])
  expect_identical(names(which(band["d", ])), c("b", "c", "e", "f"))
  expect_identical(resolve_graph(graph_ar(), "Cd"), chain[1, 1, drop = FALSE])
  expect_refusal(graph_ar(1.5), "argument", "`order`")
  expect_output(print(graph_ar(2)), "2 steps before")
})

test_that("an adjacency matrix is matched by name, or else by position", {
  shuffled <- chain[c(2, 3, 1), c(2, 3, 1)]
  forms <- list(
    chain, unname(chain) + 0, chain + diag(3), shuffled, chain[c(2, 3, 1), ],
    `rownames<-`(shuffled, NULL), as.data.frame(shuffled),
    data.frame(metal = rownames(shuffled), shuffled + 0, row.names = NULL)
  )
  for (graph in forms) {
    expect_identical(resolve_graph(graph, metals), chain)
  }
  expect_true(resolve_graph(1 - diag(2), c("a", "b"))["a", "b"])
})

test_that("an adjacency matrix survives a CSV file", {
  labels <- c("2001", "Ni (ppm)", "Zn")
  dimnames(chain) <- list(labels, labels)
  text <- capture.output(write.csv(chain + 0))
  for (row_names in list(NULL, 1)) {
    graph <- read.csv(text = text, row.names = row_names)
    expect_identical(resolve_graph(graph, labels), chain)
  }
})

test_that("tables of edges ignore self-loops, repeats and blank rows", {
  from <- c("Ni", "Ni", "Cd", "Zn", "")
  to <- c("Cd", "Zn", "Ni", "Zn", NA)
  forms <- list(
    cbind(from, to), data.frame(from, to), data.frame(factor(from), factor(to)),
    cbind(1:2, 2:3), data.frame(a = c(2, 3, 3), b = c(1, 2, 3))
  )
  for (graph in forms) {
    expect_identical(resolve_graph(graph, metals), chain)
  }
  expect_true(resolve_graph(cbind("a ", " b"), c("a ", "b"))[1, 2])
  for (none in list(cbind(from, to)[0, ], data.frame(from, to)[0, ])) {
    expect_identical(resolve_graph(none, metals), chain & FALSE)
  }
})

test_that("numbers in edges are names only where that is unambiguous", {
  years <- c("2001", "2002", "2003")
  graph <- resolve_graph(cbind(2001:2002, 2002:2003), years)
  expect_identical(unname(graph), unname(chain))
  expect_refusal(resolve_graph(cbind(2001, 2009), years), "graph", "2009")
  expect_refusal(resolve_graph(cbind(2, 3), c("2", "3", "4")), "graph", "text")
})

test_that("faulty graphs are refused with the fault", {
  refuses <- function(graph, ...) {
    expect_refusal(resolve_graph(graph, metals), "graph", ...)
  }
  refuses(cbind("Cd", "Pb"), "`Pb`")
  refuses(`dimnames<-`(chain, list(NULL, c("Cd", "Ni", "Pb"))), "`Pb`")
  refuses(chain[1:2, 1:2], "`Zn`")
  refuses(diag(4), "4 x 4", "3 variables")
  refuses(chain & upper.tri(chain), "not symmetric", "`Cd`", "`Ni`")
  refuses(chain / 2, "0.5")
  refuses(replace(chain, 2, NA), "NA")
  refuses(cbind(1, 4), "4")
  refuses(cbind(c("Cd", "Ni"), c("Ni", NA)), "row 2")
  refuses(data.frame("Cd", "Ni", 1), "two columns")
  refuses("complete", "graph_complete()")
  refuses(graph_complete, "graph_complete()")
})

test_that("an undirected igraph is matched by name, or else by position", {
  ends <- c("Ni", "Zn", "Ni", "Cd", "Cd", "Ni", "Zn", "Zn")
  named <- igraph::make_graph(ends, directed = FALSE)
  expect_identical(resolve_graph(named, metals), chain)
  expect_identical(graph_variables(named), c("Ni", "Zn", "Cd"))
  unnamed <- igraph::make_graph(c(1, 2, 2, 3), directed = FALSE)
  expect_identical(resolve_graph(unnamed, metals), chain)
  expect_refusal(resolve_graph(unnamed, letters[1:4]), "graph", "3 x 3")
  expect_refusal(
    resolve_graph(igraph::make_graph(ends), metals), "graph", "directed", "cycle"
  )
})

test_that("a directed acyclic graph is moralised, and then triangulated", {
  expect_silent(found <- resolve_graph(igraph::make_graph(c("Zn", "Ni", "Ni", "Cd")), metals))
  expect_identical(found, chain)
  # The parents c and d of e are joined, which closes the cycle a, b, c, d.
  dag <- igraph::make_graph(c("a", "b", "b", "c", "a", "d", "c", "e", "d", "e", "e", "e"))
  moral <- graph_of(5, c(1, 2), c(2, 3), c(1, 4), c(3, 5), c(4, 5), c(3, 4))
  expect_identical(expect_notice(resolve_graph(dag, letters[1:5]), "moralised", "c - d"), moral)
  set.seed(1)
  table <- simulate_table(path_graph(5), n = 15)
  fit <- function(...) {
    suppressMessages(quietly(ggp(responses_of(moral), table, ~ x + y, dag, method = "mle", ...)))
  }
  expect_identical(fit(covariance = inside_out)$graph, moral)
  found <- fit(iter = 2)$graph
  expect_true(all(found[moral]) && sum(found) == sum(moral) + 2)
})

test_that("a moral graph has the zeros of the precision of any model on its arrows", {
  set.seed(1)
  for (case in 1:20) {
    order <- sample(7)
    slopes <- (runif(49) * (runif(49) < 0.3) * upper.tri(diag(7)))[order, order]
    dag <- igraph::graph_from_adjacency_matrix(1 * (slopes != 0))
    found <- suppressMessages(resolve_graph(dag, letters[1:7]))
    expect_identical(unname(found), tcrossprod(diag(7) - slopes) != 0 & diag(7) == 0)
  }
})

test_that("graph_variables() gives the names of an adjacency matrix", {
  expect_identical(graph_variables(chain), metals)
  expect_null(graph_variables(unname(chain)))
  expect_null(graph_variables(graph_complete()))
})
