function X = tamed_scheme(problem, dW)
% The semi-implicit tamed scheme. To test your own solver, replace this file.
%
%   problem   A(t) and B(t) are d-by-d, f(t, x) is d-by-1, g(t, x) is d-by-m, x0 is d-by-1, T is a number
%   dW        m-by-N: a column for each step
%   X         d-by-(N+1): a column for each time, x0 first
N = size(dW, 2);
h = problem.T / N;
X = [problem.x0, zeros(numel(problem.x0), N)];
for n = 1:N
    t = (n - 1) * h;
    x = X(:, n);
    A = problem.A(t);
    f = problem.f(t, x);
    F = f / (1 + h * norm(f));
    X(:, n + 1) = (A - h * problem.B(t)) \ (A * x + h * F + problem.g(t, x) * dW(:, n));
end
end
